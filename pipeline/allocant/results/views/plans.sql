-- A scenario and its result.
select
    study,
    scenario,
    case_name,
    product,
    case when reason is not null then 'infeasible' when gap > 0 then 'feasible' else 'optimal' end
        as status,
    reason,
    if(unlimited, null, stock) as stock,
    allocated,
    if(unlimited, null, stock - allocated) as unallocated,
    expected_profit,
    segments,
    "order",
    given_order_profit,
    if("order" = 'best', expected_profit - given_order_profit, null) as order_gain,
    scenarios.* exclude (
        study, line, scenario_id, scenario, case_name, product, point, portfolio_id, portfolio, stock,
        unlimited, "order", values_kept_stock, rival, segments
    ),
    portfolio,
    expected_revenue,
    spend,
    marginal_value,
    gap,
    rival_profit,
    rival_regret,
    equilibrium,
    uncontested_profit,
    profit_ignoring_reply
from stored_scenarios as scenarios
join stored_totals using (scenario_id)
order by scenario_id
