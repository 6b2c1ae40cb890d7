-- Something to know before trusting a study's plans.
select (select study from stored_study) as study, message
from (from stored_warnings union all from stored_solve_warnings)
