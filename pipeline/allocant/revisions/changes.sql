-- What differs between the schemas `old` and `new`, in the studies that `chosen` lists.
-- The last digits of a float differ between machines, which is no change.
create macro differs(a, b) as
    coalesce(abs(a - b) > 1e-9 * greatest(abs(a), abs(b), 1e-3), (a is null) <> (b is null));

-- The periods in which a segment's price differs, for some last price and stock that both policies
-- cover. A policy that only covers more stock has not changed.
create table policy_changes as
with repriced as (
    select study, scenario, segment, period
    from old.markdowns as a
    join new.markdowns as b using (study, scenario, segment, period)
    where study in (from chosen)
        and a.last_price is not distinct from b.last_price
        and a.stock_from <= b.stock_to
        and b.stock_from <= a.stock_to
        and differs(a.price, b.price)
),

periods as (
    select study, scenario, segment, period, last_price, true as is_old from old.markdowns
    union
    select study, scenario, segment, period, last_price, false from new.markdowns
),

-- A period that only one policy has, or in which they start from no price in common.
unmatched as (
    select study, scenario, segment, period
    from periods
    where study in (from chosen)
    group by all
    having count(*) = count(distinct [last_price])
)

select study, scenario, segment, count(*) as changed_periods
from (from repriced union from unmatched)
group by all;

create macro segments(allocations, rival_allocations) as table
select own.*, rival.units as rival_units
from query_table(allocations) as own
left join query_table(rival_allocations) as rival using (study, scenario, segment);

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
    coalesce(b.expected_profit, 0) - coalesce(a.expected_profit, 0) as profit_change,
    a.protection as old_protection,
    b.protection as new_protection,
    a.rival_units as old_rival_units,
    b.rival_units as new_rival_units,
    a.rival_price as old_rival_price,
    b.rival_price as new_rival_price,
    coalesce(changed_periods, 0) as changed_periods
from segments('old.allocations', 'old.rival_allocations') as a
full join segments('new.allocations', 'new.rival_allocations') as b using (study, scenario, segment)
left join policy_changes using (study, scenario, segment)
where study in (from chosen) and (
    a.units is distinct from b.units
    or a.position is distinct from b.position
    or a.protection is distinct from b.protection
    or a.rival_units is distinct from b.rival_units
    or changed_periods > 0
    or differs(a.price, b.price)
    or differs(a.rival_price, b.rival_price)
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
            when a.status <> b.status and a.status = 'infeasible' then 'now_feasible'
            when a.status <> b.status and b.status = 'infeasible' then 'now_infeasible'
            when changed_segments > 0
                or a.status <> b.status
                or a.equilibrium is distinct from b.equilibrium
                or differs(a.rival_profit, b.rival_profit)
                or differs(a.expected_profit, b.expected_profit)
                or a.unallocated is distinct from b.unallocated then 'changed'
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
        coalesce(changed_segments, 0) as changed_segments,
        a.allocated as old_allocated,
        b.allocated as new_allocated,
        a.gap as old_gap,
        b.gap as new_gap,
        a.rival_profit as old_rival_profit,
        b.rival_profit as new_rival_profit,
        a.equilibrium as old_equilibrium,
        b.equilibrium as new_equilibrium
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

-- As in the view `totals`, which an earlier release's results lack.
create macro portfolios(plans, allocations) as table
with spent as (
    select study, scenario, sum(cost * units) as spend from query_table(allocations) group by all
)

select
    study,
    case_name || scenario[len(case_name) + len(product) + 2:] as portfolio,
    count(*) as products,
    sum(allocated) as allocated,
    sum(if(selling = 'sequential', 0, spent.spend)) as spend,
    sum(expected_profit order by scenario) as profit
from query_table(plans)
left join spent using (study, scenario)
where study in (from chosen) and product is not null
group by 1, 2
having count(expected_profit) = count(*);

create view total_changes as
select
    study,
    portfolio,
    a.profit as old_profit,
    b.profit as new_profit,
    b.profit - a.profit as profit_change,
    a.products as old_products,
    b.products as new_products,
    a.allocated::bigint as old_allocated,
    b.allocated::bigint as new_allocated,
    a.spend as old_spend,
    b.spend as new_spend
from portfolios('old.plans', 'old.allocations') as a
join portfolios('new.plans', 'new.allocations') as b using (study, portfolio)
where greatest(a.products, b.products) > 1
    and (differs(a.profit, b.profit) or differs(a.spend, b.spend) or a.allocated <> b.allocated);
