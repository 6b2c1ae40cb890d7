-- Something to know before trusting a study's plans.
with bound as (
    select count(*) as prices, count(distinct scenario_id) as scenarios
    from stored.positions
    where price_bound <> 0
)

select (select study from stored.study) as study, message
from (
    select 1 as source, row_number() over () as place, message from stored.warnings
    union all
    select 2, row_number() over (), message from stored.solve_warnings
    union all
    select
        3,
        1,
        format(
            'price_min or price_max decides the price of {:,} {} in {:,} {}; see '
            || '`allocations.price_bound`. A wider range may earn more',
            prices,
            if(prices = 1, 'segment', 'segments'),
            scenarios,
            if(scenarios = 1, 'scenario', 'scenarios')
        )
    from bound
    where prices > 0
)
order by source, place
