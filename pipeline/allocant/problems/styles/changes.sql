-- What `allocant compare` shows of paths: the periods whose price differs. See revisions/changes.py.
-- They are counted from the season's start, so that a plan made a week later lines up.
create view styles.prices as
with olds as (
    select study, scenario, price_group, period + elapsed as period, price as old_price
    from old.price_paths join old.plans using (study, scenario)
),

news as (
    select study, scenario, price_group, period + elapsed as period, price as new_price
    from new.price_paths join new.plans using (study, scenario)
)

from olds join news using (study, scenario, price_group, period);

insert into figures (source, name, label, format) values
    ('styles.prices', 'price', 'price on the path', 'price');
