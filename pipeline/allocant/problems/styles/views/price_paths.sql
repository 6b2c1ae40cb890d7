-- A coming period of a price group's path, with one product's stock and sales in that group.
select
    study, scenario, product, price_group, period, last_price, price, expected_stock, expected_sales
from stored_price_paths
join stored_scenarios using (scenario_id)
order by scenario_id, price_group, period
