-- A segment's demand in a coming period, at the planned price. Most plans have only the season's
-- mean and spread. These are shared out as the segment's fit has it, or over the `price_periods`.
with planned as (
    select
        study, scenario, case_name, product, scenario_id, position, fit, open_factor,
        segment, own.price, demand, price_periods,
        period_shares, curve, alpha, beta, "cross", rival_price, prices, lifts,
        (distribution in ('poisson', 'negative_binomial'))::int as counts,
        coalesce(weights, [1.0 for one in multipliers]) as chances,
        -- The season's squared cv, without the Poisson noise of counts.
        greatest(0, case
            when distribution = 'poisson' or demand = 0 then 0
            when distribution = 'empirical' then
                list_dot_product(chances, [one * one for one in multipliers]) * list_sum(chances)
                / list_dot_product(chances, multipliers) ^ 2 - 1
            else coalesce(cv ^ 2, (sd / demand) ^ 2 - counts / demand, 1 / 3)
        end) as spread
    from (
        select scenario_id, position, segment, profile, fit, open_factor, price,
            expected_demand as demand
        from stored_positions
        where planned_means is null
    ) as own
    join stored_profiles using (profile)
    join (select scenario_id, study, scenario, case_name, product from stored_scenarios)
        using (scenario_id)
    join (select scenario_id from stored_outcomes where reason is null) using (scenario_id)
),
season as (
    select
        min(first_date) as first_date,
        min(period_days) as period_days,
        coalesce(max(len(period_means)), 1) as periods
    from stored_fits
),
fitted as (
    select
        planned.*, periods, period_means, period_sds, period_prices,
        list_sum(period_means) as fitted_demand,
        if(fitted_demand > 0, greatest(0, demand_cv ^ 2 - counts / fitted_demand), 0)
            as season_spread,
        [
            if(fitted_demand > 0, period_means[t]::double, 1)
            * if(period_prices[t] is null, coalesce(open_factor, 1), 1)
            for t in range(1, periods + 1)
        ] as parts
    from planned
    cross join season
    left join stored_fits on stored_fits.line = fit
    where price_periods = 1
),
repriced as (
    select
        planned.*, period, expected_price,
        coalesce(expected_price, price) as charged,
        [abs(one - charged) for one in prices] as distances,
        coalesce(period_shares[period] / list_sum(period_shares), 1 / price_periods) as share,
        share * case
            when lifts is not null then lifts[list_position(distances, list_min(distances))]
            when curve is null then 1
            when curve = 'power' then (charged / price) ^ -beta
            when curve = 'exponential' then exp(-beta * (charged - price))
            else greatest(0, alpha + coalesce("cross" * rival_price, 0) - beta * charged)
        end as part
    from planned
    join stored_schedule using (scenario_id, position)
),
periods as (
    select
        study, scenario, case_name, product, segment, scenario_id, position, demand, counts,
        period, part, total, period - 1 as elapsed, coalesce(calendar_price, price) as price,
        if(own_mean > 0, greatest(0, (own_sd ^ 2 - counts * own_mean) / own_mean ^ 2), 0)
            as period_spread,
        -- What the plan adds to the fit's spread lasts. What it takes off is taken in proportion.
        if(
            spread >= season_spread,
            period_spread + spread - season_spread,
            period_spread * spread / season_spread
        ) as own_spread
    from (
        select
            *, unnest(range(1, periods + 1)) as period, unnest(parts) as part,
            unnest(period_means)::double as own_mean, unnest(period_sds)::double as own_sd,
            unnest(period_prices)::double as calendar_price
        from (select *, list_sum(parts) as total from fitted)
    )
    union all by name
    select
        study, scenario, case_name, product, segment, scenario_id, position, demand, counts,
        period, part, (period - 1) * periods / price_periods as elapsed, expected_price as price,
        -- A list is summed in its order, on any number of threads.
        list_sum(list(part order by period) over (partition by scenario_id, position)) as total,
        if(share > 0, spread / share, 0) as own_spread  -- These periods are independent.
    from repriced
    cross join season
    union all by name
    select
        study, scenario, case_name, product, segment, scenario_id, position, 1 as demand,
        1 as counts, unnest(range(1, len(planned_means) + 1)) as period,
        unnest(planned_means) as part, 1 as total, unnest(planned_prices) as price,
        unnest(range(elapsed, elapsed + len(planned_means)))
            * if(price_periods > 1, (select periods from season) / price_periods, 1) as elapsed,
        planned_spread as own_spread
    from stored_positions
    join stored_scenarios using (scenario_id)
    join (select scenario_id from stored_outcomes where reason is null) using (scenario_id)
    where planned_means is not null
)
select
    study, scenario, case_name, product, segment, period,
    if(
        period_days > 27 and elapsed * period_days % 30.4375 = 0,
        first_date + to_months((elapsed * period_days / 30.4375)::int),
        first_date + round(elapsed * period_days)::int
    )::date as date,
    if(total > 0, demand * part / total, 0) as mean,
    sqrt(counts * mean + own_spread * mean ^ 2) as sd,
    price
from periods
cross join season
order by scenario_id, position, period
