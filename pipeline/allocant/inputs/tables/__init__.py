"""A study's tables, as a user or a system wrote them, to what each gives the segments.

`reading.read_tables` runs the steps, which fill in a `table.InputTable` for each:

1. `sources` opens the tables, each with its settings.
2. `layout` finds the columns. `keys` and `across` find the names. `stock` finds the stock, by the
   words in `headers` and the figures in `counts`. `releases` keeps older tables working.
3. `reading` itself makes segments of the `cells`, once `rows` has settled totals, dates, copies and
   bins.

`forecast` and `prepacks` read the tables of those two sections, which have layouts of their own.
"""
