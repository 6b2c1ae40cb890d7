-- A period of a season under `replenish`: what is shipped and sold, and the stock at its end.
select study, scenario, product, period, shipped, sales, warehouse,
    course.in_transit, course.on_hand
from stored_stock_by_period as course
join stored_scenarios using (scenario_id)
order by scenario_id, period
