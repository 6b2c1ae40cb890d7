-- A segment's demand, as fitted to its sales history.
select (select study from stored.study) as study, * from stored.fits
