-- Something to know before trusting a study's plans.
select study, message, severity
from (select *, 1 as stage from stored_warnings union all select *, 2 from stored_solve_warnings)
order by stage, line
