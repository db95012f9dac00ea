"""Run the benchmarks that are named, or all. Leave the machine otherwise idle."""

import sys
from importlib import import_module
from pathlib import Path

from common import machine

BENCHMARKS = [
    "one_core",
    "convergence",
    "scaling",
    "startup",
    "quality",
    "sizing",
    "python_objective",
    "latency",
    "crowd",
    "chaos",
    "soak",
]

if __name__ == "__main__":
    sys.path.append(str(Path(__file__).parents[1] / "tests"))  # for its doubles and processes
    if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(f"unknown benchmark {min(unknown)!r}; choose from {', '.join(BENCHMARKS)}")
    print(machine())
    for name in sys.argv[1:] or BENCHMARKS:
        module = import_module(name)
        print(f"\n## {name}\n\n{module.__doc__}\n", flush=True)
        module.main()
