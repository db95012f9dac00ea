"""Run the benchmarks that are named, or all. Leave the machine otherwise idle."""

import sys
from importlib import import_module
from pathlib import Path

BENCHMARKS = [
    "speed",
    "convergence",
    "scaling",
    "startup",
    "joining",
    "quality",
    "sizing",
    "coco",
    "specialists",
    "gtop",
    "mixed_speed",
    "nsga3",
    "points_quality",
    "few_solves",
    "many_variables",
    "doubt",
    "outlook",
    "fidelity",
    "points_scaling",
    "points_server",
    "ask_and_tell",
    "revise",
    "python_objective",
    "latency",
    "crowd",
    "chaos",
    "liars",
    "simulation",
    "office",
    "interruptions",
    "packing",
    "transfer",
    "soak",
    "explorer",
    "viewers",
    "trajectory",
    "tours",
    "published",
    "differences",
]

sys.path.append(str(Path(__file__).parents[1] / "tests"))  # for its doubles and processes

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(f"unknown benchmark {min(unknown)!r}; choose from {', '.join(BENCHMARKS)}")
    print(import_module("common").machine())
    for name in sys.argv[1:] or BENCHMARKS:
        module = import_module(name)
        print(f"\n## {name}\n\n{module.__doc__}\n", flush=True)
        module.main()
