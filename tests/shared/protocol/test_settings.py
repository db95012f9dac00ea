import re

import numpy as np
import pytest

from skerry import InputError, get_problem
from skerry.shared.protocol.runspec import plan_run
from skerry.shared.protocol.settings import make_settings


def plan(**given):
    return plan_run(get_problem("zdt1").spec, given).settings


def test_paper_preset_is_the_published_method():
    s = plan(preset="paper", population=16)
    assert (s.crossover_probability, s.mutation_probability) == (0.9, 0.01)
    assert (s.crossover_eta, s.mutation_eta, s.migration_interval) == (10, 10, 5)
    assert (s.topology, s.migration) == ("barabasi-albert", "crowding")
    migrants = [plan(preset="paper", population=p).n_migrants for p in (8, 16, 32, 64, 128)]
    assert migrants == [2, 3, 6, 13, 26]


def test_given_settings_override_the_preset_in_either_spelling():
    assert make_settings({"preset": "paper", "migration-interval": "10"}).migration_interval == 10
    assert make_settings({"migration_rate": 2, "islands": np.int64(3)}).n_migrants == 2
    assert make_settings({"evaluations": "1e6"}).evaluations == 1_000_000


def test_a_run_gets_a_seed_a_mutation_rate_and_a_stopping_rule():
    assert plan().seed != plan().seed
    assert (plan().mutation_probability, plan().stall, plan().generations) == (1 / 30, 100, 5000)
    assert plan(seconds=1).generations is None


def test_an_edge_list_sets_the_number_of_islands():
    settings = make_settings({"topology": "0-1, 2-1,1-0"})
    assert (settings.islands, settings.topology) == (3, [(0, 1), (1, 2)])


@pytest.mark.parametrize("evaluations", [70, 71, 999, 1000, 25_000])
def test_a_budget_of_evaluations_is_passed_by_less_than_one_population(evaluations):
    given = {"islands": 7, "population": 10, "evaluations": evaluations}
    run = plan_run(get_problem("zdt1").spec, given)
    spent = sum(10 * (1 + run.last_generation(island)) for island in range(7))
    assert evaluations <= spent < evaluations + 10


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"populaton": 8}, "unknown setting 'populaton'; did you mean 'population'?"),
        ({"population": 3}, "population: 3 is outside the allowed range 4 to 100,000"),
        ({"population": 8.5}, "population: 8.5 is not a whole number"),
        ({"population": True}, "population: True is not a whole number"),
        ({"population": 100_000}, "allowed range 4 to 93,750 for 30 variables"),
        ({"islands": 100_000}, "islands: 100,000 is outside the allowed range 1 to 97,656"),
        ({"seconds": "nan"}, "seconds: 'nan' is not a number"),
        ({"seed": 2**63}, "seed: 9223372036854775808 is outside"),
        ({"topology": "rnig"}, "did you mean 'ring'?"),
        ({"topology": [(0, 0)]}, "joins an island to itself"),
        ({"topology": [(0, 1, 2)]}, "is not a pair"),
        ({"topology": [(0, 4)], "islands": 4}, "island 4 is outside the allowed range 0 to 3"),
        ({"migration_rate": 65}, "migration-rate: 65 is outside"),
        ({"migration_rate": 1.5}, "migration-rate: 1.5 is outside"),
        ({"evaluations": 10}, "allowed range 1,024 (islands × population)"),
        ({"target": 0}, "target: 0 is outside"),
    ],
)
def test_bad_settings_are_named_with_their_range(given, message):
    with pytest.raises(InputError, match=re.escape(message)):
        plan(**given)
