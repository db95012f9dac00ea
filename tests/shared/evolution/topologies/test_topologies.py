from collections import Counter

import pytest

from skerry.shared.evolution.topologies import TOPOLOGIES
from skerry.shared.evolution.topologies.barabasi_albert import BarabasiAlbert
from skerry.shared.evolution.topologies.graph import Graph, draw_neighbour
from skerry.shared.protocol.settings import make_settings


def edges(topology, islands):
    return make_settings({"topology": topology, "islands": islands}).edges(islands)


def test_rings():
    assert [edges("ring", n) for n in (1, 2, 3)] == [[], [(0, 1)], [(0, 1), (1, 2), (0, 2)]]
    assert Graph(9, edges("ring", 9)).neighbours(0) == [1, 8]


def test_a_complete_graph_stores_no_edges():
    assert edges("complete", 100_000) is None


def test_barabasi_albert_adds_three_edges_for_each_island_and_grows_hubs():
    graph = BarabasiAlbert().edges(2000, seed=1)
    degrees = Counter(end for edge in graph for end in edge)
    assert len(set(graph)) == len(graph) == 3 + 3 * 1997
    assert max(degrees.values()) > 60  # attaching uniformly would give about 25
    assert Counter(degrees.values())[3] / 2000 == pytest.approx(0.4, abs=0.04)  # 2 / (m + 2)
    assert graph != BarabasiAlbert().edges(2000, seed=2)


@pytest.mark.parametrize("name", TOPOLOGIES)
def test_a_lone_island_has_no_edges(name):
    assert not edges(name, 1)


@pytest.mark.parametrize("neighbours", [[0, 1, 3, 4], None])
def test_each_neighbour_is_drawn_equally_often(neighbours):
    draws = Counter(draw_neighbour(5, 2, epoch, neighbours, 5) for epoch in range(8000))
    assert dict(draws) == pytest.approx(dict.fromkeys([0, 1, 3, 4], 2000), rel=0.07)
