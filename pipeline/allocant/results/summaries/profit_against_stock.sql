-- The stock curves of the leading scenarios.
select study, scenario, stock, round(stock_curve.expected_profit, 2) as expected_profit
from stock_curve
join leading_plans using (study, scenario)
where stock_curve.expected_profit is not null
order by place, stock
