-- The share of a scenario's simulated seasons with a profit from `low` to `high`.
select study, scenario, low, high, share
from stored_histograms
join stored_scenarios using (scenario_id)
order by scenario_id, low
