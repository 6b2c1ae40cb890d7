"""Cleaning: a history's file to `Sales`, one observation for each segment and period.

`sales.clean` takes the steps in this order, and reports every row that it leaves out or merges.

    layout, wide, times   which column holds each role, and when each row was sold
    guesses, goods        what the cells say where headers do not, and which goods differ
    selection, parsing    which rows are sales, and their cells as numbers (`rows.SalesRows`)
    ledger, measures      receipts and returns among them, and cases among single units
    prices                refunds, line totals and bulk discounts in the price column
    periods, repeats      the period of each row, and the rows that are copies
    merging               one row for each segment and period, less the mistakes
    gaps, shelf           periods without rows, and their prices and controls
    lifetimes             when each series went on sale, and whether it has stopped
    joins                 roles in files of their own, and stock on hand
    labels                what else is said of a product or a store, such as its style
    totals                segments or products that are the sum of others

The result's numbers are a `panel.Panel`: flat arrays, which `runs.Runs` cuts into segments.
"""
