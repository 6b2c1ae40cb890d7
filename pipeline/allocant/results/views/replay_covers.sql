-- What the rule of cover would have done in a replay, at each number of periods.
select study, portfolio, cover, profit, write_off, fill_rate, mean_stock
from stored_replay_covers
