-- A state of the recursion, in studies small enough to be complete.
select study, scenario, position, segment, states.available, best_units, value, states.price
from stored_states as states
join stored_positions using (scenario_id, position)
join stored_scenarios using (scenario_id)
order by scenario_id, position, states.available
