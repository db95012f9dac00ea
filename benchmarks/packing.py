"""Trials of 1, 4 and 16 cores on mixed workers, by the real rules on a simulated day.

Solves take 5 to 15 minutes. No worker and no licence may ever be overdrawn.
"""

from concurrent.futures import ProcessPoolExecutor

from common import table

from support.farm import Farm

FLEETS = {
    "4 each of 4, 8, 16 and 32 cores": [4, 8, 16, 32] * 4,
    "2, 6, 12, 20, 24 and 64 cores": [2, 6, 12, 20, 24, 64],
    "One of 16 cores": [16],
    "Three of 4 cores and one of 18": [4, 4, 4, 18],
}
LICENCES = {"abaqus": 3}


def measured(name: str, licences: dict[str, int]) -> list[object]:
    farm = Farm()
    for cores in FLEETS[name]:
        farm.join(cores)
    for cores in (1, 4, 16):
        farm.submit(cores=cores, licences=licences if cores > 1 else {})
    farm.wait(86_400)
    shares = [f"{each / farm.core_seconds.total():.0%}" for each in farm.core_seconds.values()]
    used = f"{farm.most_licences['abaqus']} of {licences['abaqus']}" if licences else ""
    return [
        name,
        used,
        f"{farm.busy_share:.1%}",
        ", ".join(shares),
        round(max(farm.longest_wait.values()) / 60),
    ]


def main() -> None:
    header = [
        "Workers",
        "Licences of the wide runs",
        "Busy cores",
        "Shares",
        "Longest wait, minutes",
    ]
    with ProcessPoolExecutor() as pool:
        table(
            header, pool.map(measured, [*FLEETS] * 2, [{}] * len(FLEETS) + [LICENCES] * len(FLEETS))
        )
