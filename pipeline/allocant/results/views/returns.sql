-- An allowed cell of a segment's return table, in studies small enough to be complete.
with cells as (
    select
        profile,
        unnest(if(available is null, range(units, stock + 1), [available])) as available,
        units,
        cells.price,
        expected_profit
    from stored_cells as cells
    join stored_profiles using (profile)
    where expected_profit is not null
)

select study, scenario, segment, cells.available, cells.units, cells.price, cells.expected_profit
from stored_positions
join stored_scenarios as scenarios using (scenario_id)
join cells using (profile)
where cells.available <= scenarios.stock
order by scenario_id, position, cells.available, cells.units
