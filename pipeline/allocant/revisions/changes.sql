-- What differs between the schemas `old` and `new`, in the studies that `chosen` lists.
-- changes.py has made the macro `differs` and the table `nouns`. Where there are braces, it puts in
-- the figures that the kinds of problem add.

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
    {segments[columns]}
from old.allocations as a
full join new.allocations as b using (study, scenario, segment)
{segments[joins]}
where study in (from chosen) and (
    a.units is distinct from b.units
    or a.position is distinct from b.position
    or differs(a.price, b.price)
    or differs(a.expected_profit, b.expected_profit)
    or {segments[changed]}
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
        {scenarios[columns]},
        {lists},
        {scenarios[changed]} as has_changed_figures
    from old.plans as a
    full join new.plans as b using (study, scenario)
    {scenarios[joins]}
    left join counts using (study, scenario)
    where study in (from chosen)
)

select
    study,
    scenario,
    case
        when old_status is null then 'added'
        when new_status is null then 'removed'
        when old_status <> new_status and old_status = 'infeasible' then 'now_feasible'
        when old_status <> new_status and new_status = 'infeasible' then 'now_infeasible'
        when changed_segments > 0
            or old_status <> new_status
            or has_changed_figures
            or differs(old_profit, new_profit)
            or old_unallocated is distinct from new_unallocated then 'changed'
        else 'unchanged'
    end as change,
    * exclude (study, scenario, has_changed_figures),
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

-- What each plan ships and brings, as in summary/plans.py. The first release stored no `portfolio`
-- and no revenue. Units that move between stores count once, and booking limits have no sum.
create macro outcomes(side) as table
with lines as (
    select
        study,
        scenario,
        sum(greatest(units, 0)) as received,
        sum(cost * units order by position) as spend,
        sum(coalesce(expected_revenue, price * expected_sales) order by position) as sales,
        sum(coalesce(cost, 0) * expected_sales order by position) as cost_of_sales,
        bool_or(greatest(on_hand, in_transit, list_sum(arriving), 0) > 0) as has_stock
    from query_table(side || '.allocations')
    where study in (from chosen)
    group by all
)

select
    study,
    scenario,
    product,
    coalesce(
        portfolio, case_name || scenario[len(case_name) + len(product) + 2:], scenario
    ) as portfolio,
    coalesce(noun, 'store') as noun,
    coalesce(nullif(allocated, 0), received)::bigint as units,  -- They may come from other stores.
    coalesce(plan.spend, lines.spend) as spend,
    sales,
    sales - cost_of_sales as margin,
    shipment_gain as gain,
    expected_profit as profit,
    has_stock
from query_table(side || '.plans') as plan
join lines using (study, scenario)
left join (from nouns where revision = side) using (study, scenario);

-- `by_profit` says whether profit measures the change. With stock in place it does not, since more
-- of that stock raises the profit while less is shipped.
create table outcome_changes as
select
    study,
    scenario,
    coalesce(b.product, a.product) as product,
    coalesce(b.portfolio, a.portfolio) as portfolio,
    coalesce(b.noun, a.noun) as noun,
    not (coalesce(a.has_stock, false) or coalesce(b.has_stock, false)) as by_profit,
    columns(a.* exclude (study, scenario, product, portfolio, noun, has_stock)) as 'old_\0',
    columns(b.* exclude (study, scenario, product, portfolio, noun, has_stock)) as 'new_\0'
from outcomes('old') as a
full join outcomes('new') as b using (study, scenario);

-- The lines whose units differ.
create view line_changes as
select study, portfolio, scenario, product, segment, units_change, line.old_units, line.new_units
from segment_changes as line
join outcome_changes using (study, scenario)
where units_change <> 0;

-- The portfolios with a plan in both revisions whose shipments differ, or whose sums over products do.
create table shipment_changes as
with lines as (
    select
        study,
        portfolio,
        countif(units_change > 0) as up,
        countif(units_change < 0) as down,
        sum(abs(units_change)) as shifted
    from line_changes
    group by all
),

totals as (
    select
        study,
        portfolio,
        min(noun) as noun,
        bool_and(by_profit) as by_profit,
        count(old_units) as old_products,
        count(new_units) as new_products,
        sum(columns('^(old|new)_') order by scenario)
    from outcome_changes
    group by study, portfolio
    having count(old_units) > 0 and count(new_units) > 0
)

select
    totals.* replace (old_units::bigint as old_units, new_units::bigint as new_units),
    coalesce(up, 0)::bigint as up,
    coalesce(down, 0)::bigint as down,
    coalesce(shifted, 0) as shifted
from totals
left join lines using (study, portfolio)
where shifted > 0 or (
    greatest(old_products, new_products) > 1
    and (differs(old_profit, new_profit) or differs(old_spend, new_spend))
);

create view named_cases as
select study, bool_or(case_name <> 'base') as has_cases
from (select study, case_name from old.plans union select study, case_name from new.plans)
group by study;

-- Every scenario, as a person is told of it. `shifted` counts the units that its lines differ by.
create view plan_changes as
select
    scenario_changes.*,
    outcome_changes.* exclude (study, scenario, old_profit, new_profit),
    has_cases,
    coalesce(shifted, 0) as shifted
from scenario_changes
join named_cases using (study)
left join outcome_changes using (study, scenario)
left join (
    select study, scenario, sum(abs(units_change)) as shifted from line_changes group by all
) using (study, scenario);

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
