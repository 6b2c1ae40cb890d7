-- The value of one axis of the grid in a scenario.
select study, scenario, field, segment, value, number
from stored_axes
join (
    select study, scenario, scenario_id, stride, size, point // stride % size as place
    from stored_scenarios, (select distinct stride, size from stored_axes)
) using (stride, size, place)
order by scenario_id, field, segment
