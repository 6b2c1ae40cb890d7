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
    units - expected_sales as expected_leftover,
    if(expected_demand > 0, expected_sales / expected_demand, 1) as fill_rate,
    elasticity,
    positions.expected_profit,
    profiles.* exclude (profile, price, stock, kept_value, complete),
    positions.* exclude (
        scenario_id, position, segment, profile, available, units, price, price_bound,
        expected_demand, expected_sales, elasticity, expected_profit, curve_mean
    )
from stored_positions as positions
join stored_scenarios using (scenario_id)
join stored_totals using (scenario_id)
join stored_profiles as profiles using (profile)
where reason is null
order by scenario_id, position
