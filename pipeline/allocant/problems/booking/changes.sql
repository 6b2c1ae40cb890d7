-- What `allocant compare` shows of sequential selling. See revisions/changes.py.
insert into nouns
select 'old', study, scenario, 'class' from old.plans where selling = 'sequential'
union all
select 'new', study, scenario, 'class' from new.plans where selling = 'sequential';

insert into figures (source, name, label, format) values
    ('main.segments', 'protection', 'protected', 'count');
