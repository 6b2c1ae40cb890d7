# The inputs of the results beside them, in format 1. The sales are synthetic.
studies:
  paper:
    stock: 30
    segments: [s1, s2, s3, s4]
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
    simulate: {draws: 100, seed: 1}
  sales:
    history: {file: data/inputs/sales.csv}
    cost: 2
    grid: {stock: [5, 10]}
