import moocore
import numpy as np
import pytest

from skerry.shared.evolution.operators.staircase import offer
from support.builders import as_set


def areas(front):
    return np.diff(front[1:, 0]) * -np.diff(front[:-1, 1])


def plainly(front, point, room):
    """Add a point. If there is no room, it must add more than another, and the least goes."""
    more = moocore.filter_dominated(np.vstack([front, point]))
    more = more[more[:, 0].argsort()]
    if len(more) <= room:
        return more
    place = more[:, 0].searchsorted(point[0, 0])
    if 0 < place < room and areas(more)[place - 1] <= areas(front).min():
        return front
    return np.delete(more, 1 + areas(more).argmin(), axis=0)


@pytest.mark.parametrize("room", [4, 25, 1000])
def test_it_keeps_what_the_plain_way_keeps(room):
    random = np.random.default_rng(room)
    stairs, points, count = np.zeros((3, room + 1)), np.zeros((room + 1, 2)), 0
    front = np.empty((0, 2))
    for number in range(600):
        x = random.random()
        row = np.array([[number, x, (1 - x) ** 2 + random.random() / (1 + number)]])
        count, _, _ = offer(stairs, points, count, row, np.empty(1, np.int64))
        front = plainly(front, row[:, 1:], room)
        assert stairs[:2, :count].T.tolist() == front.tolist()
    assert len(as_set(points[stairs[2, :count].astype(int), :1])) == count


def test_its_gain_is_that_of_the_hypervolume():
    stairs, points, entered = np.zeros((3, 200)), np.zeros((200, 2)), np.empty(100, np.int64)
    ends = np.array([[0, 0, 1], [0, 1, 0.0]])
    rows = np.random.default_rng(0).random((100, 3))
    count, _, _ = offer(stairs, points, 0, ends, entered)
    _, gain, _ = offer(stairs, points, count, rows, entered)
    assert gain == pytest.approx(moocore.hypervolume(rows[:, 1:], ref=[1, 1]))
