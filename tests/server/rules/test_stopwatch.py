from skerry.server.rules.stopwatch import Stopwatch


def test_an_outage_counts_once_and_as_far_as_anybody_worked_in_it():
    watch = Stopwatch(100.0)  # of a server that has just started
    watch.start(1.0)
    watch.make_up(20.0, 1.0)  # its islands were done early
    watch.make_up(63.0, 4.0)
    watch.make_up(64.0, 5.0)
    assert watch.read(5.0) == 100 + 60 + 4


def test_a_worker_that_was_cut_off_adds_only_the_time_in_which_nobody_else_worked():
    watch = Stopwatch(0.0)
    watch.start(0.0)
    watch.make_up(8.0, 10.0)
    watch.stop(10.0)
    watch.make_up(1e6, 15.0)
    assert watch.read(20.0) == 15
