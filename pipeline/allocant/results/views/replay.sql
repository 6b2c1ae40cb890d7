-- What a rule did with one product in one segment, in a replayed period.
select
    study, scenario, portfolio, rule, period, date, product, segment,
    shipped, demand, sales, "left", profit, write_off, forecast, stockout
from stored_replay_rows
