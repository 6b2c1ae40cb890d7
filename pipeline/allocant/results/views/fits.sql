-- A segment's demand, as fitted to its sales history.
select (select study from stored_study) as study, * from stored_fits
