# Written by `allocant init --refresh`. Studies are set in params.yaml.
stages:
  prepare:
    cmd: python pipeline prepare
    params:
      - studies
    deps:
      - data/inputs
      - pipeline/allocant/__init__.py
      - pipeline/allocant/cli.py
      - pipeline/allocant/errors.py
      - pipeline/allocant/inputs
      - pipeline/allocant/phrases.py
      - pipeline/allocant/results/__init__.py
      - pipeline/allocant/results/store.py
      - pipeline/allocant/stages/__init__.py
      - pipeline/allocant/stages/prepare.py
      - pipeline/allocant/terminal.py
      - pipeline/allocant/version.py
      - pipeline/allocant/workspace.py
      - uv.lock
    outs:
      - data/histories
  fit:
    foreach: ${studies}
    do:
      cmd: python pipeline fit "${key}"
      deps:
        - data/histories/${key}.json
        - pipeline/allocant/__init__.py
        - pipeline/allocant/cli.py
        - pipeline/allocant/errors.py
        - pipeline/allocant/fitting
        - pipeline/allocant/inputs/__init__.py
        - pipeline/allocant/inputs/curves.py
        - pipeline/allocant/inputs/history.py
        - pipeline/allocant/inputs/tables
        - pipeline/allocant/model/__init__.py
        - pipeline/allocant/model/arrays.py
        - pipeline/allocant/phrases.py
        - pipeline/allocant/results/__init__.py
        - pipeline/allocant/results/schemas.py
        - pipeline/allocant/results/store.py
        - pipeline/allocant/stages/__init__.py
        - pipeline/allocant/stages/fit.py
        - pipeline/allocant/terminal.py
        - pipeline/allocant/version.py
        - pipeline/allocant/workspace.py
        - uv.lock
      outs:
        - data/fits/${key}
  generate:
    cmd: python pipeline generate
    params:
      - studies
    deps:
      - data/inputs
      - data/fits
      - pipeline/allocant/__init__.py
      - pipeline/allocant/cli.py
      - pipeline/allocant/compiled.py
      - pipeline/allocant/errors.py
      - pipeline/allocant/fitting
      - pipeline/allocant/inputs
      - pipeline/allocant/limits.py
      - pipeline/allocant/model
      - pipeline/allocant/phrases.py
      - pipeline/allocant/progress.py
      - pipeline/allocant/results/__init__.py
      - pipeline/allocant/results/schemas.py
      - pipeline/allocant/results/store.py
      - pipeline/allocant/scenarios.py
      - pipeline/allocant/stages/__init__.py
      - pipeline/allocant/stages/fit.py
      - pipeline/allocant/stages/generate.py
      - pipeline/allocant/stages/prepare.py
      - pipeline/allocant/terminal.py
      - pipeline/allocant/version.py
      - pipeline/allocant/workspace.py
      - uv.lock
    outs:
      - data/scenarios
  precompute:
    foreach: ${studies}
    do:
      cmd: python pipeline precompute "${key}"
      deps:
        - data/scenarios/${key}/profiles.parquet
        - pipeline/allocant/__init__.py
        - pipeline/allocant/cli.py
        - pipeline/allocant/compiled.py
        - pipeline/allocant/engine/__init__.py
        - pipeline/allocant/engine/cells.py
        - pipeline/allocant/engine/cluster.py
        - pipeline/allocant/engine/tabulation.py
        - pipeline/allocant/engine/workers.py
        - pipeline/allocant/errors.py
        - pipeline/allocant/limits.py
        - pipeline/allocant/model
        - pipeline/allocant/phrases.py
        - pipeline/allocant/progress.py
        - pipeline/allocant/results/__init__.py
        - pipeline/allocant/results/schemas.py
        - pipeline/allocant/results/store.py
        - pipeline/allocant/stages/__init__.py
        - pipeline/allocant/stages/precompute.py
        - pipeline/allocant/terminal.py
        - pipeline/allocant/version.py
        - pipeline/allocant/workspace.py
        - uv.lock
      outs:
        - data/tables/${key}
  solve:
    foreach: ${studies}
    do:
      cmd: python pipeline solve "${key}"
      deps:
        - data/scenarios/${key}/scenarios.parquet
        - data/scenarios/${key}/members.parquet
        - data/scenarios/${key}/profiles.parquet
        - data/tables/${key}
        - pipeline/allocant/__init__.py
        - pipeline/allocant/cli.py
        - pipeline/allocant/compiled.py
        - pipeline/allocant/engine/__init__.py
        - pipeline/allocant/engine/cells.py
        - pipeline/allocant/engine/cluster.py
        - pipeline/allocant/engine/outcomes.py
        - pipeline/allocant/engine/reasons.py
        - pipeline/allocant/engine/solving.py
        - pipeline/allocant/engine/tabulation.py
        - pipeline/allocant/engine/workers.py
        - pipeline/allocant/errors.py
        - pipeline/allocant/limits.py
        - pipeline/allocant/model
        - pipeline/allocant/phrases.py
        - pipeline/allocant/progress.py
        - pipeline/allocant/results/__init__.py
        - pipeline/allocant/results/schemas.py
        - pipeline/allocant/results/store.py
        - pipeline/allocant/scenarios.py
        - pipeline/allocant/solver
        - pipeline/allocant/stages/__init__.py
        - pipeline/allocant/stages/solve.py
        - pipeline/allocant/terminal.py
        - pipeline/allocant/version.py
        - pipeline/allocant/workspace.py
        - uv.lock
      outs:
        - data/plans/${key}
  simulate:
    foreach: ${studies}
    do:
      cmd: python pipeline simulate "${key}"
      deps:
        - data/scenarios/${key}/simulate.json
        - data/plans/${key}
        - pipeline/allocant/__init__.py
        - pipeline/allocant/cli.py
        - pipeline/allocant/compiled.py
        - pipeline/allocant/engine/__init__.py
        - pipeline/allocant/engine/simulation.py
        - pipeline/allocant/errors.py
        - pipeline/allocant/limits.py
        - pipeline/allocant/model
        - pipeline/allocant/phrases.py
        - pipeline/allocant/progress.py
        - pipeline/allocant/results/__init__.py
        - pipeline/allocant/results/schemas.py
        - pipeline/allocant/results/store.py
        - pipeline/allocant/scenarios.py
        - pipeline/allocant/stages/__init__.py
        - pipeline/allocant/stages/simulate.py
        - pipeline/allocant/terminal.py
        - pipeline/allocant/version.py
        - pipeline/allocant/workspace.py
        - uv.lock
      outs:
        - data/risk/${key}
  aggregate:
    cmd: python pipeline aggregate
    deps:
      - data/fits
      - data/scenarios
      - data/tables
      - data/plans
      - data/risk
      - pipeline/allocant/__init__.py
      - pipeline/allocant/cli.py
      - pipeline/allocant/compiled.py
      - pipeline/allocant/definition.py
      - pipeline/allocant/engine
      - pipeline/allocant/errors.py
      - pipeline/allocant/fitting
      - pipeline/allocant/inputs
      - pipeline/allocant/limits.py
      - pipeline/allocant/model
      - pipeline/allocant/phrases.py
      - pipeline/allocant/progress.py
      - pipeline/allocant/results
      - pipeline/allocant/scenarios.py
      - pipeline/allocant/solver
      - pipeline/allocant/stages
      - pipeline/allocant/terminal.py
      - pipeline/allocant/version.py
      - pipeline/allocant/workspace.py
      - uv.lock
    outs:
      - data/results
      - data/summary:
          cache: false
  report:
    cmd: python pipeline report
    deps:
      - data/results
      - pipeline/allocant/__init__.py
      - pipeline/allocant/cli.py
      - pipeline/allocant/errors.py
      - pipeline/allocant/fitting/__init__.py
      - pipeline/allocant/fitting/schemas.py
      - pipeline/allocant/phrases.py
      - pipeline/allocant/report/__init__.py
      - pipeline/allocant/report/page
      - pipeline/allocant/results
      - pipeline/allocant/stages/__init__.py
      - pipeline/allocant/stages/report.py
      - pipeline/allocant/terminal.py
      - pipeline/allocant/version.py
      - pipeline/allocant/workspace.py
      - uv.lock
    outs:
      - data/report.html
metrics:
  - data/summary/metrics.json
plots:
  - profit_by_case:
      template: profit_by_case
      x: expected_profit
      y:
        data/summary/profit_by_case.csv: case_name
  - allocation_by_segment:
      template: allocation_by_segment
      x: segment
      y:
        data/summary/allocation_by_segment.csv: units
  - profit_against_stock:
      template: profit_against_stock
      x: stock
      y:
        data/summary/profit_against_stock.csv: expected_profit
