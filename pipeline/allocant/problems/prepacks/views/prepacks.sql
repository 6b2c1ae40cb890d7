-- A product in a prepack: its `units` in a carton, and the prepack's `stock` and `handling_cost`.
select study, portfolio, scenario, product, prepack, units, stock, handling_cost
from stored_contents
join (select study, portfolio, scenario, product, scenario_id from stored_scenarios)
    using (scenario_id)
order by scenario_id, number
