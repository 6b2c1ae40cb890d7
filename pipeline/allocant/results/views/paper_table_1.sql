-- The paper's Table 1: the slopes of each case of the `paper` study.
select
    study,
    scenario,
    avg(beta order by position) as beta_mean,
    stddev_samp(beta order by position) as beta_sd
from stored_positions
join stored_scenarios using (scenario_id)
join stored_profiles using (profile)
where study = 'paper'
group by study, scenario, scenario_id
order by scenario_id
