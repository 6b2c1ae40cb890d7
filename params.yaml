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
    price_min: 100000
    price_max: 1000000
    cases:
      paper_rule: {pricing: scarcity}
      best_order: {pricing: scarcity, order: best}
      optimal_prices: {pricing: optimal}

  # Three products in 36 stores, from a table. The data is synthetic.
  stores:
    segments: data/inputs/stores.csv
    curve: linear
    distribution: gamma
    fixed_cost: 25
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
