import numpy as np
import pytest

from skerry.shared.fronts.volume import reference_beyond


def test_a_reference_point_is_a_tenth_beyond_all_but_a_penalty():
    points = np.array([[0.0, 4.0], [1.0, 3.0], [2.0, 2.0], [-1.0, 1e12]])
    assert reference_beyond(points) == pytest.approx([2.3, 4.2])


def test_a_flat_objective_gets_room_only_if_that_is_asked_for():
    points = np.array([[0.0, -5.0], [1.0, -5.0]])
    assert reference_beyond(points).tolist() == [1.1, -5.0]
    assert reference_beyond(points, widens_flat=True) == pytest.approx([1.1, -4.5])
