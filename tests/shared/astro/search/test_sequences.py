import numpy as np
import pytest

from skerry.shared.astro.mission import Mission
from skerry.shared.astro.search.sequences import KM_S, _Encounters, _leg, promising_sequences
from skerry.shared.basics import limits


@pytest.mark.parametrize(("planet", "leaving", "arriving"), [("J", 8.79, 5.64), ("V", 2.50, 2.71)])
def test_from_rest_a_leg_costs_what_hohmanns_transfer_does(planet, leaving, arriving):
    found = _leg(_Encounters(*np.zeros((3, 1))), "E", planet)
    assert (found.cost[0] / KM_S, found.speed[0] / KM_S) == pytest.approx(
        (leaving, arriving), abs=0.01
    )


@pytest.mark.parametrize(
    ("flown", "mission"),
    [
        ("EVEEJ", {}),  # Galileo
        ("EEJ", {"launch_speed": (5.0, 5.6)}),  # Juno
        ("EMEJ", {"launch_speed": (6.0, 6.5)}),  # Europa Clipper
        ("EVVEJS", {"launch_speed": (3.0, 4.1)}),  # Cassini
        ("EEVVYY", {}),  # MESSENGER, to its second meeting with Mercury
    ],
)
def test_sequences_that_have_been_flown_are_kept(flown, mission):
    found, _ = promising_sequences(
        Mission(sequence=flown[0] + flown[-1], **mission), len(flown) - 2
    )
    assert flown in found


def test_most_are_hopeless_and_the_direct_one_never_is():
    found, considered = promising_sequences(Mission(sequence="EJ"), 3)
    assert considered == 1 + 4 + 16 + 64
    assert found[0] == "EJ"
    assert len(found) < considered / 3
    assert not any("Y" in each for each in found)


def test_the_flight_time_and_the_limit_on_sequences_prune_too():
    assert (
        max(map(len, promising_sequences(Mission(sequence="EJ", days=(100.0, 430.0)), 4)[0])) <= 3
    )
    found, _ = promising_sequences(Mission(sequence="EJ"), 6)
    assert len(found) == limits.MAX_SEQUENCES
    assert sum(len(each) == 8 for each in found) > limits.MAX_SEQUENCES / 4
