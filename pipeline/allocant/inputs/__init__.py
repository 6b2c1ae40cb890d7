"""A study, as the user gave it, to checked tables of scenarios. No solver is known here.

`study.read_study` runs the steps, each of which has a file:

1. `sections` checks the keys that are no fields, such as `history` and `read`.
2. `segments` reads a list of segments, and `tables/` the tables.
3. `chain` decides which segments are planned. `warehouse` sets the warehouse's stock apart, and
   `matching` and `unsold` compare the names with a history's. `joining` then gives the segments the
   tables' fields, and `fitted` the demand of a history or of the user's `own_forecast`.
4. `grid` reads the values to try.
5. `cases` stacks each case's `layers` of fields, and has a `resolver` apply the `rules` to them.
6. `scenarios` multiplies cases, products and grid points out.
"""
