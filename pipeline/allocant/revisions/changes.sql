-- What differs between the schemas `old` and `new`, in the studies that `chosen` lists.
-- The last digits of a float differ between machines, which is no change.
create macro differs(a, b) as
    coalesce(abs(a - b) > 1e-9 * greatest(abs(a), abs(b), 1e-3), (a is null) <> (b is null));

create table segment_changes as
select
    study,
    scenario,
    segment,
    a.position as old_position,
    b.position as new_position,
    a.units as old_units,
    b.units as new_units,
    coalesce(b.units, 0) - coalesce(a.units, 0) as units_change,
    a.price as old_price,
    b.price as new_price,
    b.price - a.price as price_change,
    a.expected_profit as old_profit,
    b.expected_profit as new_profit,
    coalesce(b.expected_profit, 0) - coalesce(a.expected_profit, 0) as profit_change
from old.allocations as a
full join new.allocations as b using (study, scenario, segment)
where study in (from chosen) and (
    a.units is distinct from b.units
    or a.position is distinct from b.position
    or differs(a.price, b.price)
    or differs(a.expected_profit, b.expected_profit)
);

create table scenario_changes as
with counts as (
    select study, scenario, count(*) as changed_segments from segment_changes group by all
),

paired as (
    select
        study,
        scenario,
        case
            when a.status is null then 'added'
            when b.status is null then 'removed'
            when a.status <> b.status then if(b.status = 'optimal', 'now_feasible', 'now_infeasible')
            when changed_segments > 0
                or differs(a.expected_profit, b.expected_profit)
                or a.unallocated <> b.unallocated then 'changed'
            else 'unchanged'
        end as change,
        a.expected_profit as old_profit,
        b.expected_profit as new_profit,
        b.expected_profit - a.expected_profit as profit_change,
        a.status as old_status,
        b.status as new_status,
        a.unallocated as old_unallocated,
        b.unallocated as new_unallocated,
        b.reason as new_reason,
        coalesce(changed_segments, 0) as changed_segments
    from old.plans as a
    full join new.plans as b using (study, scenario)
    left join counts using (study, scenario)
    where study in (from chosen)
)

select
    *,
    row_number() over (
        order by change = 'unchanged', abs(profit_change) desc nulls last, study, scenario
    ) as rank
from paired;

create view ranked_segments as
select
    segment_changes.*,
    rank,
    row_number() over (
        partition by rank
        order by abs(segment_changes.profit_change) desc, abs(units_change) desc, segment
    ) as segment_rank
from segment_changes
join scenario_changes using (study, scenario);
