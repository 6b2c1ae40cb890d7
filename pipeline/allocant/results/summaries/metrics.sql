-- A study's totals.
select
    study,
    count(*) as scenarios,
    count(*) - count(expected_profit) as infeasible,
    round(avg(expected_profit order by expected_profit), 2) as mean_profit
from plans
group by study
order by study
