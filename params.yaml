# yaml-language-server: $schema=params.schema.json
# Each study is a market and the variations of it to solve. docs/parameters.md lists the fields.
studies:
  # The six cases of Zhang, Mesak and Ma's paper.
  paper:
    stock: 30
    segments: [s1, s2, s3, s4] # in priority order
    curve: ceiling
    distribution: uniform
    pricing: scarcity
    alpha: 20
    cost: 100000
    salvage: 30000
    b1: 40
    b2: 10
    unallocated_value: 0
    cases:
      1a: {beta: [8.0e-5, 6.0e-5, 4.0e-5, 2.0e-5]}
      1b: {beta: [2.0e-5, 4.0e-5, 6.0e-5, 8.0e-5]}
      2a: {beta: [8.0e-5, 7.5e-5, 7.0e-5, 6.5e-5]}
      2b: {beta: [6.5e-5, 7.0e-5, 7.5e-5, 8.0e-5]}
      3a: {beta: [3.5e-5, 3.0e-5, 2.5e-5, 2.0e-5]}
      3b: {beta: [2.0e-5, 2.5e-5, 3.0e-5, 3.5e-5]}

  # The paper's market over a grid of slopes and stock, to test its findings: docs/paper.md.
  sensitivity:
    segments: [s1, s2, s3, s4]
    curve: ceiling
    distribution: uniform
    pricing: scarcity
    alpha: 20
    cost: 100000
    salvage: 30000
    b1: 40
    b2: 10
    unallocated_value: 0
    grid:
      stock: [10, 20, 30, 40]
      beta:
        s1: [2.0e-5, 5.0e-5, 8.0e-5]
        s2: [2.0e-5, 5.0e-5, 8.0e-5]
        s3: [2.0e-5, 5.0e-5, 8.0e-5]
        s4: [2.0e-5, 5.0e-5, 8.0e-5]

  # The paper's case 1b under its own rule, in the best order, and with prices chosen freely.
  pricing:
    stock: 30
    segments: [s1, s2, s3, s4]
    curve: ceiling
    distribution: uniform
    alpha: 20
    beta: [2.0e-5, 4.0e-5, 6.0e-5, 8.0e-5]
    cost: 100000
    salvage: 30000
    b1: 40
    b2: 10
    unallocated_value: 0
    price_min: 100000
    price_max: 1000000
    cases:
      paper_rule: {pricing: scarcity}
      best_order: {pricing: scarcity, order: best}
      optimal_prices: {pricing: optimal}

  # Three products in 36 stores, with stock in place, a price for each zone and the planner's own
  # plan, from a table. The data is synthetic.
  stores:
    segments: data/inputs/stores.csv
    curve: linear
    distribution: gamma
    fixed_cost: 25
    currency: "$"
    price_ending: 4.99 # with the table's steps: 74.99, 79.99 for a jacket and 14.99, 15.99 for a hat
    cases:
      base: {}
      tight_budget: {budget: 45000, space_limit: 260} # for all products together
    simulate: {draws: 5000, seed: 1}

  # Demand fitted to two years of weekly sales in six regions. The data is synthetic.
  sales:
    history:
      file: data/inputs/sales.csv
      controls: [promotion]
      periods: 4
    stock: 6000
    cost: {Central: 1.8, Coast: 2.6, East: 2, North: 2.9, South: 1.7, West: 2.3} # with freight
    salvage: 0.5
    pack: 12
    price_step: 0.01
    simulate: {draws: 10000, seed: 1}

  # Five fare classes that book in turn, from Ceryan's notes on revenue management.
  seats:
    selling: sequential
    stock: 200
    segments: [Saver, Economy, Standard, Flex, Business] # in the order in which they book
    price: [15, 35, 40, 60, 100]
    mean: [120, 55, 50, 40, 15]
    distribution: poisson
    cost: 0
    simulate: {draws: 10000, seed: 1}

  # A coat that each store may mark down over eight weeks. The data is synthetic.
  clearance:
    currency: "$"
    stock: 100
    segments:
      - {name: Flagship, mean: 70, on_hand: 25}
      - {name: Mall, mean: 45, on_hand: 40}
      - {name: Station, mean: 30, on_hand: 10}
      - {name: Outlet, mean: 12, on_hand: 30, lifts: [1, 2.2, 4.5, 8]}
    prices: [99.99, 79.99, 59.99, 39.99]
    lifts: [1, 1.3, 1.9, 3.4] # demand at each price, against `mean`
    distribution: negative_binomial
    cv: 0.3
    cost: 30
    salvage: 5
    pack: 5
    price_periods: 8
    period_shares: [16, 15, 14, 13, 12, 11, 10, 9]
    simulate: {draws: 10000, seed: 1}

  # The paper's market against a rival: with free prices, and in its six cases. See docs/paper.md.
  duopoly:
    stock: 30
    segments: [s1, s2, s3, s4]
    curve: ceiling
    distribution: uniform
    pricing: scarcity
    alpha: 18
    cross: 1.0e-5 # at a rival's price of 200,000, demand is the paper's
    cost: 100000
    salvage: 30000
    b1: 40
    b2: 10
    unallocated_value: 0
    rival: {} # a twin
    cases:
      free_prices:
        beta: [8.0e-5, 6.0e-5, 4.0e-5, 2.0e-5]
        pricing: optimal
        price_min: 100000
        price_max: 900000
        price_step: 5000
        rival: {stock: 15, cost: 80000}
      1a: {beta: [8.0e-5, 6.0e-5, 4.0e-5, 2.0e-5]}
      1b: {beta: [2.0e-5, 4.0e-5, 6.0e-5, 8.0e-5]}
      2a: {beta: [8.0e-5, 7.5e-5, 7.0e-5, 6.5e-5]}
      2b: {beta: [6.5e-5, 7.0e-5, 7.5e-5, 8.0e-5]}
      3a: {beta: [3.5e-5, 3.0e-5, 2.5e-5, 2.0e-5]}
      3b: {beta: [2.0e-5, 2.5e-5, 3.0e-5, 3.5e-5]}
