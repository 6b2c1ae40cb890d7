-- A filled cell of one of the user's own columns in a segments table, column by column.
select (select any_value(study) from stored_scenarios) as study, product, segment, header, value
from stored_labels
