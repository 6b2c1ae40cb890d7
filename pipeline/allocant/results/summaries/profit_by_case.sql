-- A case's expected profit: the mean over its products and grid points. At most 40 a study.
select study, case_name, round(avg(expected_profit order by expected_profit), 2) as expected_profit
from plans
where status <> 'infeasible'
group by study, case_name
qualify row_number() over (partition by study order by case_name) <= 40
order by study, case_name
