"""Telling a whole set of restart files from one that is being written."""

from skerry.shared.evaluation.restart import Stamp
from skerry.worker.rules.settling import Settling


def taken(writes, until, every=0.05):
    """Return the sets that are taken, as {name: (when it was written, size)}."""
    settling, found = Settling(), []
    for now in (k * every for k in range(round(until / every))):
        files = {name: Stamp(at, size) for at, name, size in writes if at <= now}
        settling.see(files, max((each.modified for each in files.values()), default=0))
        if settling.is_whole(now):
            settling.take(now)
            found.append(files)
    return found


def test_a_file_that_is_written_in_two_goes_is_taken_only_when_whole():
    writes = [(k + lag, "a", size) for k in range(30) for lag, size in ((0, 50), (0.3, 100))]
    found = taken(writes, 30)
    assert {each["a"].size for each in found} == {100}
    assert len(found) > 25


def test_a_pause_within_a_save_may_be_longer_than_any_rest_so_far():
    writes = [(k, "a", 100) for k in range(10)] + [(10, "a", 10), (25, "a", 100)]
    assert {each["a"].size for each in taken(writes, 30)} == {100}


def test_files_that_have_changed_together_are_waited_for():
    writes = [(10 * k + lag, name, 9) for k in range(3) for lag, name in ((0, "a"), (0.1, "b"))]
    found = taken([*writes, (30, "a", 9), (38, "b", 9)], 45)
    assert [(each["a"].modified, each["b"].modified) for each in found[-2:]] == [
        (20, 20.1),
        (30, 38),
    ]


def test_a_slow_save_does_not_hide_how_long_the_files_usually_rest():
    writes = []
    for start in (4 + 8.1 * k for k in range(5)):
        writes += [(start + k / 10, "field", k) for k in range(1, 36)] + [(start + 4.1, "clock", 9)]
    found = taken(writes, 44, every=0.4)
    assert [round(each["clock"].modified - each["field"].modified, 1) for each in found] == [
        0.6
    ] * 5


def test_a_solver_whose_files_really_shrink_is_still_saved():
    writes = [(k, "a", 100 if k < 10 else 10) for k in range(30)]
    assert taken(writes, 30)[-1]["a"] == Stamp(29, 10)


def test_files_that_never_rest_are_taken_now_and_then():
    assert 2 <= len(taken([(k / 100, "a", 9) for k in range(2000)], 19)) <= 4
