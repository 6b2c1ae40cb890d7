"""The methods that share one stock among segments, given each one's return for every quantity.

All solve the paper's model (13) exactly. Which one runs depends on the prices:

    scarcity.py      A price depends on the stock left: the recursion over every state.
    separable.py     No price does: a multiple-choice knapsack, by `dual_solution.py` and then
                     `pruned.py`, which both rest on the bound in `lagrangian.py`.
    columns.py       The Lagrangian relaxation of blocks that each choose one alternative.
    price_groups.py  Segments share a price: the bound in `relaxation.py` rules out most prices,
                     and those left give separable markets.

A step of any recursion is a max-plus convolution, which `step.py` works out in full and `search.py`
by branch and bound. `ties/` then chooses among the plans whose profits floats cannot tell apart.
"""
