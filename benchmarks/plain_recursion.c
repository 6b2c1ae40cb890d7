/* The paper's recursion (equations 14 and 15) as it stands: every quantity in every state.
   Usage: plain_recursion FACTOR. Solves case 1a scaled by FACTOR; prints profit and seconds. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

int main(int argc, char **argv) {
    if (argc != 2) return 2;
    const int factor = atoi(argv[1]), stock = 30 * factor;
    const double slopes[] = {8e-5, 6e-5, 4e-5, 2e-5}, cost = 100000, salvage = 30000;
    const double alpha = 20.0 * factor, b1 = 40.0 * factor, b2 = 10.0 * factor;
    double *next = calloc(stock + 1, sizeof *next), *values = calloc(stock + 1, sizeof *values);
    int *policy = calloc(4 * (stock + 1), sizeof *policy);
    struct timespec start, end;
    clock_gettime(CLOCK_MONOTONIC, &start);
    for (int stage = 3; stage >= 0; stage--) {
        for (int k = 0; k <= stock; k++) {
            const double price = cost * (b1 + k) / (b2 + k);
            double ceiling = alpha - slopes[stage] * factor * price;
            if (ceiling < 0) ceiling = 0;
            const double bend = ceiling > 0 ? (price - salvage) / (2 * ceiling) : 0;
            double best = next[k];
            int best_units = 0;
            for (int y = 1; y <= k; y++) {
                const double own = y < ceiling
                                       ? (price - cost) * y - bend * y * y
                                       : (price - salvage) / 2 * ceiling - (cost - salvage) * y;
                if (own + next[k - y] > best) best = own + next[k - y], best_units = y;
            }
            values[k] = best;
            policy[stage * (stock + 1) + k] = best_units;
        }
        double *swap = next;
        next = values, values = swap;
    }
    int left = stock;
    for (int stage = 0; stage < 4; stage++) left -= policy[stage * (stock + 1) + left];
    clock_gettime(CLOCK_MONOTONIC, &end);
    printf("%.4f %.6f %d\n", next[stock],
           (end.tv_sec - start.tv_sec) + (end.tv_nsec - start.tv_nsec) / 1e9, left);
    return 0;
}
