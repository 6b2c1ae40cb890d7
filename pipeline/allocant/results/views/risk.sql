-- A simulated scenario.
select study, scenario, risks.* exclude (scenario_id)
from stored_risks as risks
join stored_scenarios using (scenario_id)
order by scenario_id
