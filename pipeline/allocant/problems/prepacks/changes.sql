-- What `allocant compare` shows of prepacks: the cartons that differ. See revisions/changes.py.
create view prepacks.cartons as
select
    study,
    scenario,
    prepack,
    segment,
    coalesce(a.cartons, 0) as old_cartons,
    coalesce(b.cartons, 0) as new_cartons
from old.cartons as a
full join new.cartons as b using (study, scenario, prepack, segment);

insert into figures (source, name, label, format) values
    ('prepacks.cartons', 'cartons', 'cartons', 'count');
