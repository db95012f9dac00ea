"""What the dashboard and a report show. No token is in it, nor a worker's token's name."""

from typing import Any

import msgspec
import numpy as np

from skerry.server.dashboard import tours
from skerry.shared.analysis.failures import causes_in, telling_variables
from skerry.shared.analysis.importance import importances
from skerry.shared.analysis.outlook import expected_gain, last_gain
from skerry.shared.analysis.quality import quality_of
from skerry.shared.analysis.question import Change, question_of
from skerry.shared.analysis.run import RunData, only_gathers
from skerry.shared.analysis.table import Role, Table
from skerry.shared.analysis.timeline import timeline_of
from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError
from skerry.shared.basics.text import told_apart
from skerry.shared.evolution.topologies import topology_of
from skerry.shared.layout.rows import to_bytes
from skerry.shared.layout.space import Space
from skerry.shared.protocol.address import Address
from skerry.shared.protocol.control import ACTIVE, Details, IslandStatus, RunStatus, WorkerStatus
from skerry.shared.protocol.settings import in_effect
from skerry.shared.protocol.status import is_points, seconds_left, share_done

Document = dict[str, Any]

SHOWN_RUNS, SHOWN_ISLANDS, SHOWN_EDGES, SHOWN_CHANGES = 500, 4096, 15_000, 20
_NUMEROUS: tuple[Role, ...] = ("variable", "constraint")
_IN_A_LIST = (
    *("run", "problem", "stage", "state", "progress", "created", "objectives"),
    *("generations", "evaluations", "front_size", "seconds", "workers", "failures"),
    *("owner", "parent", "note"),
)


def encode(document: Document) -> bytes:
    """An array becomes its little-endian doubles in base 64, which is exact and quick to read."""
    return msgspec.json.encode(document, enc_hook=to_bytes)


def runs(found: list[RunStatus], revisions: dict[int, list[Change]], is_served: bool) -> Document:
    def row(status: RunStatus) -> Document:
        whole, changes = _status(status, is_served), revisions.get(status.run, [])
        return {name: whole[name] for name in _IN_A_LIST} | {
            "params": _in_short(status.params),
            "changes": [each._asdict() for each in changes[:SHOWN_CHANGES]],
            "more_changes": len(changes[SHOWN_CHANGES:]),
        }

    return {"runs": list(map(row, found)), "most": SHOWN_RUNS}


def run(details: Details, is_served: bool) -> Document:
    edges = details.edges and [edge for edge in details.edges if edge[1] < SHOWN_ISLANDS]
    status = _status(details.status, is_served)
    return {
        "status": status,
        "mark": _mark(details.status),
        "history": [{"evaluations": m.evaluations, "kinds": m.kinds} for m in details.history],
        "islands": _islands(details.islands[:SHOWN_ISLANDS], status),
        "edges": edges and edges[:SHOWN_EDGES],
    }


def front(data: RunData, total: int, baseline: str | None = None) -> Document:
    """Its points may be a sample of a `total`."""
    found = _table(data.front_table, "solution_id")
    if tour := tours.describe(data, baseline):
        found["columns"] = list(map(tours.scaled, found["columns"]))
    found |= {"question": question_of(data.spec), "is_estimated": data.problem.noisy}
    found["keeps_files"] = bool(data.problem.keep)
    return found | {"mark": _mark(data.status), "total": total, "tour": tour}


def evaluations(data: RunData) -> Document:
    table, causes = data.evaluation_table, causes_in(data.evaluation_table)
    return _table(table, "evaluation_id") | {
        "mark": _mark(data.status),
        "total": table.size if data.every == 1 else data.status.evaluations,
        "causes": [each._asdict() for each in causes],
        "telling": telling_variables(table, causes),
        "timeline": timeline_of(data.evaluations)._asdict(),
        "only_teach": [each.id for each in data.evaluations if not each.competes_in(data.problem)],
    }


def model(data: RunData) -> Document:
    """All that comes of fitting models to the evaluations of a run by points."""
    from skerry.shared.analysis.prediction import Predictor  # scipy takes long to import
    from skerry.shared.search.model.arithmetic import quietly_on_one_core

    found: Document = {"mark": _mark(data.status)}
    found["importances"] = [each._asdict() for each in importances(data)]
    if data.problem.n_var > limits.WHAT_IF_VARIABLES:
        return found
    found["space"] = Space(data.problem).as_data()
    try:
        with quietly_on_one_core():
            predictor = Predictor(data.problem, data.evaluations)
            found["predictor"] = predictor.as_data(limits.WHAT_IF_VALUES)
            found["expected"] = (gain := expected_gain(data, predictor)) and gain._asdict()
    except InputError as error:
        found["why_not"] = error.message
    except (np.linalg.LinAlgError, ValueError):
        found["why_not"] = "no model can be fitted to these values"
    return found


def quality(keyed: dict[int, RunData]) -> Document:
    measured = quality_of(list(keyed.values()))
    curves = {
        key: curve._asdict() | {"gain": (gain := last_gain(data)) and gain._asdict()}
        for (key, data), curve in zip(keyed.items(), measured.curves, strict=True)
    }
    return measured._asdict() | {"curves": curves}


def workers(found: list[WorkerStatus], is_served: bool, joining: Address | None) -> Document:
    names = told_apart({each.worker: each.name for each in found})
    rows = [
        {
            "id": each.worker,
            "name": names[each.worker],
            "state": (each.notice or each.state)
            if is_served or each.state == "quarantined"
            else "left",
            "cores": each.cores,
            "islands": each.islands if is_served else 0,
            "speed": round(each.evaluations_per_second, 3) if is_served else 0.0,
            "evaluations": each.evaluations,
        }
        for each in sorted(found, key=lambda each: -each.evaluations)
    ]
    invite = joining and {"invite": joining.invite("TOKEN"), "is_local": joining.is_loopback}
    return {"workers": rows, "joining": invite}


def _islands(islands: list[IslandStatus], status: Document) -> list[Document]:
    """While a run is under way, an island names its holder. Afterwards, who last evolved it."""
    is_over = status["state"] not in (*ACTIVE, "interrupted")
    named = [each for each in islands if is_over or (each.is_held and status["workers"])]
    names = told_apart({e.worker_id: e.worker for e in named if e.worker_id and e.worker})
    workers = {each.island: names.get(each.worker_id or "") for each in named}
    return [msgspec.structs.asdict(each) | {"worker": workers.get(each.island)} for each in islands]


def _in_short(params: dict[str, Any]) -> str:
    text = ", ".join(f"{name} = {value}" for name, value in params.items() if value is not None)
    return text if len(text) <= 120 else f"{text[:119]}…"


def _table(table: Table, key: str) -> Document:
    """The texts of failures are left out, since each may be pages long. Their causes stay."""
    surplus = [each for role in _NUMEROUS for each in table.having(role)[limits.SHOWN_COLUMNS :]]
    left_out = {each.name for each in surplus}
    columns = (each for each in table.columns.values() if each.meaning != "failure")
    return {
        "size": table.size,
        "key": table.record(key).name,
        "columns": [each for each in columns if each.name not in left_out],
        "left_out": len(left_out),
    }


def _mark(status: RunStatus) -> str:
    """Changes when the front may have."""
    return f"{status.state} {status.evaluations} {status.front_size} {status.hypervolume}"


def _status(status: RunStatus, is_served: bool) -> Document:
    document: Document = msgspec.to_builtins(status)
    document["settings"] = in_effect(status.settings)
    document["progress"] = 1.0 if status.state == "finished" else share_done(status)
    document["is_circular"] = topology_of(status.settings["topology"]).is_circular
    document["only_gathers"] = only_gathers(status)
    if is_points(status):
        document["seconds_left"] = seconds_left(status) if status.state == "running" else None
    elif not isinstance(status.settings["topology"], str):
        document["settings"]["topology"] = "own edges"
    if status.state in ACTIVE and not is_served:
        document |= {"state": "interrupted", "workers": 0, "busy_cores": 0, "seconds_left": None}
    document["settings"]["seed"] = str(status.settings["seed"])  # JavaScript would round it
    return document
