-- A period of a segment's sales history, as the fit saw it.
select study, * exclude (study, line)
from stored_observations
order by line
