"""What follows from a run's status: how far it is, and words for how it stands."""

from collections.abc import Collection

from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.protocol.control import ASK_AND_TELL, PENDING, RunStatus


def is_points(status: RunStatus) -> bool:
    return status.settings.get("work") == "points"  # an older server has no such setting


def is_dormant(state: str, trials: Collection[str]) -> bool:
    """Whether a run that has stopped, with trials in some states, may go on with any of them."""
    return state == "paused" or (state != "cancelled" and any(each in trials for each in PENDING))


def why_empty(status: RunStatus) -> str:
    """Explain a finished run's empty front."""
    if is_points(status):
        return "no evaluation had time to finish; give it more"
    return "no island had time for its first population; try a smaller one, or more time"


def disputes(status: RunStatus) -> str:
    return (
        f"workers disagree on {status.disputed:,} of the points, so others may be false too; "
        "add a worker with a third token, or if the model is noisy, say noisy = true"
    )


def shown_state(status: RunStatus) -> str:
    return "interrupted" if status.interrupted else status.state


def share_done(status: RunStatus) -> float | None:
    """Return how far a run is towards its nearest limit, or None if it has only a target."""
    settings = status.settings
    budgets = filter(settings.get, ("evaluations", "seconds", "core_hours"))
    shares = [(getattr(status, name) or 0) / settings[name] for name in budgets]
    if settings["generations"] and not (is_points(status) and settings["stall"]):
        individuals = status.islands * settings["population"]
        mean_generation = max(0.0, status.evaluations / individuals - 1)
        done = status.generations if settings["islands"] == "auto" else mean_generation
        shares.append(done / settings["generations"])
    return min(1.0, max(shares)) if shares else None


def seconds_left(status: RunStatus) -> float | None:
    """Return when a run by points will reach its nearest limit, if its cores stay as they are."""
    settings, times = status.settings, []
    budgets = [settings["evaluations"]]
    if settings["generations"] is not None and not settings["stall"]:  # which would come far sooner
        budgets.append(settings["population"] * (settings["generations"] + 1))
    if any(budgets) and status.busy_cores and status.seconds_per_evaluation is not None:
        rounds = max(0, min(filter(None, budgets)) - status.evaluations) / status.busy_cores
        times.append(rounds * status.seconds_per_evaluation)
    if settings["seconds"]:
        times.append(max(0.0, settings["seconds"] - status.seconds))
    return min(times, default=None)


def manual_run_of(problem: ProblemSpec, runs: list[RunStatus]) -> int | None:
    """Return the newest run by ask and tell that has a problem's name and parameters."""
    wanted = ASK_AND_TELL, problem.name, problem.params
    return max((e.run for e in runs if (e.reason, e.problem, e.params) == wanted), default=None)
