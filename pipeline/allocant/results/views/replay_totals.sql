-- A rule's sums over a replay, for a case and grid point.
select
    study, portfolio, case_name, service_level, rule, periods, shipped, demand, sales, "left",
    profit, write_off,
    demand - sales as lost_sales,
    if(demand > 0, sales / demand, 1) as fill_rate,
    "left" / periods as mean_stock,
    gain, gain_low, gain_high, cover, average, seasonal, stockouts, "unknown"
from stored_replay_sums
