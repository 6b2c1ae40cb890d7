-- A period of a segment's sales history, as the fit saw it.
select (select study from stored_study) as study, * from stored_observations
