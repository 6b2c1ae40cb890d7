# Written by `allocant init --refresh`. Studies are set in params.yaml.
# `stamp` runs every time. It records each stage's code and libraries, and the studies as typed.
stages:
  stamp:
    cmd: allocant stamp
    always_changed: true
    outs: [data/stamps]
  prepare:
    cmd: allocant prepare
    deps: [data/stamps/prepare.json, data/inputs]
    outs: [data/histories]
  fit:
    foreach: ${studies}
    do:
      cmd: allocant fit "${key}"
      deps: [data/stamps/fit.json, "data/histories/${key}.json"]
      outs: ["data/fits/${key}"]
  generate:
    cmd: allocant generate
    deps: [data/stamps/generate.json, data/inputs, data/fits]
    outs: [data/scenarios]
  precompute:
    foreach: ${studies}
    do:
      cmd: allocant precompute "${key}"
      deps: [data/stamps/precompute.json, "data/scenarios/${key}/profiles.parquet"]
      outs: ["data/tables/${key}"]
  solve:
    foreach: ${studies}
    do:
      cmd: allocant solve "${key}"
      deps: [data/stamps/solve.json, "data/scenarios/${key}", "data/tables/${key}"]
      outs: ["data/plans/${key}"]
  simulate:
    foreach: ${studies}
    do:
      cmd: allocant simulate "${key}"
      deps: [data/stamps/simulate.json, "data/scenarios/${key}.simulate.json", "data/plans/${key}"]
      outs: ["data/risk/${key}"]
  replays:
    cmd: allocant replays
    deps: [data/stamps/replays.json]
    outs: [data/replays]
  aggregate:
    cmd: allocant aggregate
    deps:
      [data/stamps/aggregate.json, data/fits, data/scenarios, data/tables, data/plans, data/risk, data/replays]
    outs:
      - data/results
      - data/summary: {cache: false}
  report:
    cmd: allocant report
    deps: [data/stamps/report.json, data/results]
    outs: [data/report.html]
metrics:
  - data/summary/metrics.json
plots:
  - profit_by_case:
      template: profit_by_case
      x: expected_profit
      y: {data/summary/profit_by_case.csv: case_name}
  - allocation_by_segment:
      template: allocation_by_segment
      x: segment
      y: {data/summary/allocation_by_segment.csv: units}
  - profit_against_stock:
      template: profit_against_stock
      x: stock
      y: {data/summary/profit_against_stock.csv: expected_profit}
