"""Islands against SciPy."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridhull.models.grid.graph import Components, islands


@pytest.mark.parametrize("seed", range(10))
def test_each_bus_gets_the_first_of_its_island_and_each_loop_is_seen(seed):
    starts, ends = np.random.default_rng(seed).integers(60, size=(2, 20 + 6 * seed)).tolist()
    count, labels = connected_components(sparse.coo_array((np.ones(len(ends)), (starts, ends)), (60, 60)))
    assert islands(60, starts, ends) == [labels.tolist().index(label) for label in labels]
    assert sum(map(Components(60).join, starts, ends)) == 60 - count
