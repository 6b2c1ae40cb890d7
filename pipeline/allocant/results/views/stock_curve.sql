-- The best profit at a stock level up to the scenario's own.
select study, scenario, curves.stock, expected_profit
from stored_curves as curves
join stored_scenarios using (scenario_id)
order by scenario_id, curves.stock
