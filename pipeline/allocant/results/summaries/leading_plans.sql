-- The scenarios that the metrics and plots name: all of a study with up to 12, and of a larger
-- one the first of each case. No study has more than 12.
with numbered as (
    select *, row_number() over () as place, count(*) over (partition by study) as scenarios
    from plans
),

firsts as (
    from numbered
    qualify scenarios <= 12 or place = min(place) over (partition by study, case_name)
)

select study, scenario, place, expected_profit
from firsts
qualify row_number() over (partition by study order by place) <= 12
