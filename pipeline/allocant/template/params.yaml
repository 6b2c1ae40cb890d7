# yaml-language-server: $schema=params.schema.json
# Each study is a market and the variations of it to solve. Edit, then run `dvc repro`.
# The examples are synthetic; delete those that you do not need. Keep your files in data/inputs/.
studies:
  # Segments and their demand, typed in.
  channels:
    stock: 300 # units to share out
    segments: # in priority order; a field here wins over the study's
      - {name: Flagship, alpha: 330, beta: 3, min_units: 36}
      - {name: Online, alpha: 500, beta: 5.7}
      - {name: Outlet, alpha: 300, beta: 4.3, fixed_cost: 130}
    curve: linear # mean demand is alpha - beta*price; or give `mean`, a plain forecast
    distribution: gamma # or normal, lognormal, uniform, poisson, negative_binomial, empirical
    cv: 0.3 # the standard deviation, as a share of mean demand
    cost: 25 # of each unit sent
    salvage: 10 # for each unit left over
    price_min: 39 # the best price from here...
    price_max: 69 # ...to here; or give `price` to fix it
    price_step: 5
    cases: # named variations; the first is the plan to ship
      planned: {}
      short_delivery: {stock: 200}
    grid: # every combination of these values, for each case
      pack: [6, 12]
    simulate: {draws: 10000, seed: 1} # fills the `risk` view

  # Segments from a spreadsheet (CSV, TSV, xlsx or Parquet): a row a store, a column a field.
  stores:
    segments: data/inputs/stores.csv
    curve: linear
    distribution: gamma
    fixed_cost: 25
    price_ending: 4.99 # with the table's steps: 74.99, 79.99 for a jacket and 14.99, 15.99 for a hat
    cases:
      base: {}
      tight_budget: {budget: 45000, space_limit: 260} # for all products together

  # Demand fitted to past sales: a row a segment and period, with its price and units.
  sales:
    history:
      file: data/inputs/sales.csv
      # columns: {segment: region, date: week, units: units_sold}, if your headers differ
      controls: [promotion] # columns that move demand besides price
      periods: 4 # the season's length, in the file's periods
    stock: 6000
    cost: 2 # or by segment: {Central: 1.8, Coast: 2.6, ...}
    salvage: 0.5
    pack: 12
    price_step: 0.01
