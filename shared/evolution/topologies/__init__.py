"""Which islands are neighbours. A topology is one file in this folder, and one line here."""

from functools import cache
from pkgutil import resolve_name

from skerry.shared.evolution.topologies.custom import Custom
from skerry.shared.evolution.topologies.topology import Edges, Topology

TOPOLOGIES = {
    "barabasi-albert": f"{__name__}.barabasi_albert:BarabasiAlbert",
    "ring": f"{__name__}.ring:Ring",
    "complete": f"{__name__}.complete:Complete",
    "unconnected": f"{__name__}.unconnected:Unconnected",
}


def topology_of(setting: str | Edges) -> Topology:
    """Return the topology that a name or a list of edges stands for.

    A run of a newer Skerry may have a name that we do not know. Its edges are stored with it.
    """
    if not isinstance(setting, str):
        return Custom(setting)
    return _named(setting) if setting in TOPOLOGIES else Custom([])


@cache
def _named(name: str) -> Topology:
    topology: Topology = resolve_name(TOPOLOGIES[name])()
    return topology
