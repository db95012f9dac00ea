"""Where things have gone that the pickles and the sent code of a released Skerry name.

Both name a class or a function by its module. So the released names keep working, through modules
that are made on demand, and code that we send uses them too, for the sake of older workers.
"""

import sys
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

#: Each released module that is gone, and where each of its names is now.
MOVED = {
    "skerry.cluster": {"SkerryPlugin": "skerry.launch.cluster.SkerryPlugin"},
    "skerry.handle": {"Run": "skerry.client.run.Run"},
    "skerry.result": {"Result": "skerry.results.result.Result"},
    "skerry.sources": {"Source": "skerry.client.sources.Source"},
    "skerry.shared.control": {
        "FrontPoints": "skerry.shared.protocol.control.FrontPoints",
        "RunFront": "skerry.shared.protocol.control.RunFront",
        "RunStatus": "skerry.shared.protocol.control.RunStatus",
    },
    "skerry.shared.indicators": {
        "convergence": "skerry.shared.fronts.indicators.convergence",
        "hypervolume": "skerry.shared.fronts.indicators.hypervolume",
        "igd_plus": "skerry.shared.fronts.indicators.igd_plus",
        "spread": "skerry.shared.fronts.indicators.spread",
    },
    "skerry.shared.runspec": {
        "ProblemSource": "skerry.shared.layout.problemspec.ProblemSource",
        "ProblemSpec": "skerry.shared.layout.problemspec.ProblemSpec",
        "RunSpec": "skerry.shared.protocol.runspec.RunSpec",
    },
    "skerry.shared.settings": {"Settings": "skerry.shared.protocol.settings.Settings"},
    "skerry.worker.attached": {"Orders": "skerry.worker.embedded.WorkerOptions"},
}
#: Each released module that has moved whole, and where it is now.
RENAMED = {
    "skerry.shared.errors": "skerry.shared.basics.errors",
    "skerry.shared.problemspec": "skerry.shared.layout.problemspec",
    "skerry.shared.tally": "skerry.shared.basics.tally",
}


def released_name(module: str, name: str) -> tuple[str, str]:
    """Return the module and the name under which every release finds a thing."""
    for released, names in MOVED.items():
        for old_name, place in names.items():
            if place == f"{module}.{name}":
                return released, old_name
    return next((old for old, new in RENAMED.items() if new == module), module), name


class _Importer:
    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED | RENAMED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if home := RENAMED.get(module.__name__):
            vars(module)["__getattr__"] = partial(getattr, import_module(home))
        for name, place in MOVED.get(module.__name__, {}).items():
            home, _, new_name = place.rpartition(".")
            setattr(module, name, getattr(import_module(home), new_name))


def keep_released_names() -> None:
    sys.meta_path.append(_Importer())
