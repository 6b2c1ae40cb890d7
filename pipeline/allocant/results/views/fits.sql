-- A segment's demand, as fitted to its sales history.
select study, * exclude (study, line)
from stored_fits
order by line
