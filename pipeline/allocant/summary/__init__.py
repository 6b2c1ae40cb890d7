"""The one summary of a plan: figures, sentences, typed tables and charts, made from the views.

    records.py, charts.py     what a summary is made of; output/ renders nothing else
    plans.py                  a study's rows of the views, in Arrow and each read once
    kind.py                   what a kind of problem adds, in its problems/KIND/summary.py
    plan.py                   the summary of one plan, with all its products
    totals.py, exceptions.py  what stands for the lines of a long plan
    study.py, overview.py     a study's plans, and its leading plan among the alternatives
    report.py, sheets.py      all that a page and a workbook say, in their order

Every part is worked out only when it is asked for, so that a terminal does not wait for a chart.
"""
