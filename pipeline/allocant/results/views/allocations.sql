-- A segment of a feasible scenario.
select
    study,
    scenario,
    case_name,
    product,
    segment,
    position,
    available,
    units,
    positions.price,
    case price_bound when -1 then 'price_min' when 1 then 'price_max' end as price_bound,
    expected_demand,
    expected_sales,
    expected_leftover,
    if(expected_demand > 0, expected_sales / expected_demand, 1) as fill_rate,
    elasticity,
    positions.expected_profit,
    positions.expected_revenue,
    protection,
    coalesce(positions.rival_price, profiles.rival_price) as rival_price,
    profiles.* exclude (
        profile, price, rival_price, price_periods, period_shares, repricing,
        stock, kept_value, most_rows, complete
    ),
    positions.* exclude (
        scenario_id, position, segment, profile, available, units, price, price_bound,
        expected_demand, expected_sales, expected_leftover, elasticity, expected_profit,
        expected_revenue, protection, rival_price, curve_mean
    )
from stored_positions as positions
join stored_scenarios using (scenario_id)
join stored_totals using (scenario_id)
join stored_profiles as profiles using (profile)
where reason is null
order by scenario_id, position
