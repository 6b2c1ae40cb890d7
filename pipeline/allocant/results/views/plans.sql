-- A scenario and its result.
select
    study,
    scenario,
    case_name,
    product,
    if(reason is null, 'optimal', 'infeasible') as status,
    reason,
    stock,
    allocated,
    stock - allocated as unallocated,
    expected_profit,
    segments,
    "order",
    given_order_profit,
    if("order" = 'best', expected_profit - given_order_profit, null) as order_gain,
    allocate_all,
    unallocated_value
from stored_scenarios
join stored_totals using (scenario_id)
order by scenario_id
