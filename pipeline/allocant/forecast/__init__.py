"""Estimation and validation: cleaned `Sales` to each segment's demand in the coming season.

    fit                 the entry, and the tables that a fit gives
    season              when the coming season is, and its controls and prices (with `calendar`)
    batches             splits a large panel among the workers
    demand              estimates, calibrates and predicts, and gives a study's fields
    spread              how uncertain that demand is, and why
    curves              the demand curves
    estimation/         the model and its parts; start at `model`
    validation/         forecasts of the history itself, which calibrate the model and score it
    boosting            one model of trees over all series, averaged with that model
    regression          a regression of each series' log sales, averaged with it too
    diagnostics         warnings and notes

Shapes in comments count N observations, S segments, C controls, K coefficients and the season's
P periods. A segment here is one segment's sales of one product, also called a series.
"""
