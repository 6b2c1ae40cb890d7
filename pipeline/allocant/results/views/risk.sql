-- A simulated scenario.
select study, scenario, risks.* exclude (scenario_id)
from stored.risks
join stored.scenarios using (scenario_id)
order by scenario_id
