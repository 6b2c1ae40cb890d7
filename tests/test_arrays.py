"""Operations on groups, against plain loops and SciPy's graphs."""

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from allocant.arrays import components, first_in_group, split_by_group


@pytest.mark.parametrize("seed", range(10))
def test_groups_are_split_searched_and_linked(seed):
    one, other, key = np.random.default_rng(seed).integers(0, 30, (3, 25))
    items = [[item for item in range(25) if one[item] == group] for group in sorted(set(one))]
    assert [part.tolist() for part in split_by_group(one)] == items
    assert first_in_group(one, key).tolist() == [min(part, key=key.__getitem__) for part in items]
    _, labels = connected_components((one[:, None] == one) | (other[:, None] == other))
    assert components(one, other).tolist() == [one[labels == label].min() for label in labels]
