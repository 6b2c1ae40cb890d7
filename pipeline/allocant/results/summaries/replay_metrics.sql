-- What Allocant would have earned in each of a study's first twelve settings.
select
    study,
    portfolio,
    round(profit - write_off, 2) as profit,
    round(gain, 2) as gain_over_cover,
    round(fill_rate, 4) as fill_rate,
    round(mean_stock, 1) as mean_stock
from (select *, row_number() over () as place from replay_totals where rule = 'allocant')
qualify row_number() over (partition by study order by place) <= 12
order by place
