"""Replay the past: plan each of a history's last periods on what was known then, and sell against
the real sales. This is a rolling-origin backtest of the whole plan, and not only of its forecast.

Tashman (2000), "Out-of-sample tests of forecasting accuracy: an analysis and review", International
Journal of Forecasting 16(4), explains rolling origins.

    past.py       What really sold, and the fit as it could have been made before each period.
    planner.py    Allocant's shipments, by the code that `allocant plan` runs.
    rule.py       The planners' rule of cover, and its tuning on earlier periods.
    ledger.py     A run of periods under any rule, by the simulation's own step.
    foresight.py  What no rule could have beaten.
    run.py        All of them for one study, as stored tables.
"""
