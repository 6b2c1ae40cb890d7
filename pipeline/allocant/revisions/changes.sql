-- What differs between the schemas `old` and `new`, in the studies that `chosen` lists.
-- changes.py has made the macro `differs`, and the views `segment_figures` and `scenario_figures`
-- of all that the kinds of problem add.

-- The segments that differ.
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
    extra.* exclude (study, scenario, segment, is_changed)
from old.allocations as a
full join new.allocations as b using (study, scenario, segment)
join segment_figures as extra using (study, scenario, segment)
where study in (from chosen) and (
    a.units is distinct from b.units
    or a.position is distinct from b.position
    or differs(a.price, b.price)
    or differs(a.expected_profit, b.expected_profit)
    or extra.is_changed
);

-- Every scenario. `rank` puts the largest change in profit first, and the unchanged last.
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
                or extra.is_changed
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
        extra.* exclude (study, scenario, is_changed)
    from old.plans as a
    full join new.plans as b using (study, scenario)
    join scenario_figures as extra using (study, scenario)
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

-- As in the view `totals`. The first release's results lack it, and `portfolio` and `spend` too.
create macro portfolios(plans, allocations) as table
with spent as (
    select study, scenario, sum(cost * units) as spend from query_table(allocations) group by all
)

select
    study,
    case_name || scenario[len(case_name) + len(product) + 2:] as portfolio,
    count(*) as products,
    sum(allocated) as allocated,
    sum(coalesce(plan.spend, spent.spend)) as spend,
    sum(expected_profit order by scenario) as profit
from query_table(plans) as plan
left join spent using (study, scenario)
where study in (from chosen) and product is not null
group by 1, 2
having count(expected_profit) = count(*);

-- The portfolios of several products that differ.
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

-- Allocant's replays that differ.
create view replay_changes as
select
    study,
    portfolio,
    a.profit - a.write_off as old_profit,
    b.profit - b.write_off as new_profit,
    a.gain as old_gain,
    b.gain as new_gain,
    a.lost_sales as old_lost_sales,
    b.lost_sales as new_lost_sales,
    a.mean_stock::bigint as old_mean_stock,
    b.mean_stock::bigint as new_mean_stock
from (from old.replay_totals where rule = 'allocant') as a
full join (from new.replay_totals where rule = 'allocant') as b using (study, portfolio)
where study in (from chosen) and (differs(old_profit, new_profit) or differs(a.gain, b.gain));
