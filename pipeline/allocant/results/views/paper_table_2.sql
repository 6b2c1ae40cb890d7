-- The paper's Table 2: the plan of each case of the `paper` study, with unsigned elasticities.
select
    study,
    scenario,
    any_value(units) filter (position = 1) as units_1,
    any_value(units) filter (position = 2) as units_2,
    any_value(units) filter (position = 3) as units_3,
    any_value(units) filter (position = 4) as units_4,
    any_value(stock - allocated) as unallocated,
    any_value(price) filter (position = 1) as price_1,
    any_value(price) filter (position = 2) as price_2,
    any_value(price) filter (position = 3) as price_3,
    any_value(price) filter (position = 4) as price_4,
    any_value(outcomes.expected_profit) as expected_profit,
    any_value(expected_demand) filter (position = 1) as demand_1,
    any_value(expected_demand) filter (position = 2) as demand_2,
    any_value(expected_demand) filter (position = 3) as demand_3,
    any_value(expected_demand) filter (position = 4) as demand_4,
    any_value(abs(elasticity)) filter (position = 1) as elasticity_1,
    any_value(abs(elasticity)) filter (position = 2) as elasticity_2,
    any_value(abs(elasticity)) filter (position = 3) as elasticity_3,
    any_value(abs(elasticity)) filter (position = 4) as elasticity_4
from stored_positions
join stored_scenarios using (scenario_id)
join stored_outcomes as outcomes using (scenario_id)
where study = 'paper' and outcomes.reason is null
group by study, scenario, scenario_id
order by scenario_id
