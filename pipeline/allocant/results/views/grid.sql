-- The value of one axis of the grid in a scenario.
select study, scenario, field, segment, value, number
from stored_scenarios
join (select distinct stride, size from stored_axes) as steps on true
join stored_axes as axes
    on axes.stride = steps.stride
    and axes.size = steps.size
    and axes.place = point // steps.stride % steps.size
order by scenario_id, field, segment
