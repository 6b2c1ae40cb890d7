-- The units of the first 12 segments of the leading scenarios.
select study, scenario, segment, position, units
from allocations
join leading_plans using (study, scenario)
where position <= 12
order by place, position
