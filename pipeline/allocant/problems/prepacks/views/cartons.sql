-- The cartons of one prepack that a segment gets. `scenario` is that of the prepack's first product.
select study, portfolio, scenario, prepack, segment, cartons, units, handling_cost
from stored_cartons
join (select study, portfolio, scenario, scenario_id from stored_scenarios) using (scenario_id)
order by scenario_id, number, position
