-- What `allocant compare` shows of a rival. See revisions/changes.py.
create view rival.segments as
select study, scenario, segment, a.units as old_rival_units, b.units as new_rival_units
from old.rival_allocations as a
full join new.rival_allocations as b using (study, scenario, segment);

insert into figures (source, name, label, format, if_null) values
    ('main.scenarios', 'rival_profit', 'rival''s profit', 'amount', null),
    ('main.scenarios', 'equilibrium', 'equilibrium', 'text', 'no rival'),
    ('rival.segments', 'rival_units', 'rival''s units', 'count', null),
    ('main.segments', 'rival_price', 'rival''s price', 'price', null);
