"""The boosted trees, against scikit-learn's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.ensemble import HistGradientBoostingRegressor
from threadpoolctl import threadpool_limits

from allocant.forecast.trees import BINS, Trees


@pytest.mark.parametrize(
    ("rows", "features", "mean"), [(100, 3, 1), (400, 1, 5), (700, 4, 1e-4), (5000, 9, 2)]
)
def test_the_trees_are_scikit_learns(rows, features, mean):
    """From too few rows for any split to full trees. New rows have bins that no old one has."""
    rng = np.random.default_rng(rows)
    bins, new = rng.integers(BINS, size=(2, rows, features), dtype=np.uint8)
    bins[:, 0] -= bins[:, 0] % 7
    values = mean * rng.poisson(np.exp(np.sin(bins[:, 0] / 9) + bins[:, -1] / BINS))
    weight = rng.uniform(0.02, 1, rows)
    reference = HistGradientBoostingRegressor(
        "poisson",
        learning_rate=0.2,
        max_iter=50,
        max_leaf_nodes=16,
        min_samples_leaf=60,
        l2_regularization=1000,
        max_features=0.5,
        early_stopping=False,
        random_state=0,
    )
    with threadpool_limits(1, "openmp"):
        expected = reference.fit(bins, values, weight).predict(new)
    assert_allclose(np.exp(Trees.fit(bins, values, weight).log_means(new)), expected, rtol=1e-9)
