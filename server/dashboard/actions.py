"""What an admin's page can have done. Each is a POST, with its arguments in the query."""

import re
from urllib.parse import parse_qsl

from skerry.server.dashboard.routes import point_in
from skerry.server.runtime.controller import Controller
from skerry.shared.basics.errors import InputError
from skerry.shared.basics.text import printable
from skerry.shared.protocol.control import (
    ACTIVE,
    DRAINING,
    DrainRun,
    Extend,
    Pause,
    Resume,
    RunStatus,
)
from skerry.shared.protocol.settings import check_settings

_OF_RUN = re.compile(r"/api/runs/(\d{1,9})/(pause|drain|resume|extend|evaluate)", re.A)
_OF_WORKER = re.compile(r"/api/workers/([0-9a-f]{16})/drain", re.A)
_PLAIN: dict[str, type[Pause | DrainRun | Resume]] = {
    "pause": Pause,
    "drain": DrainRun,
    "resume": Resume,
}


async def act(controller: Controller, path: str, query: str, by: str) -> str:
    """Return what has been done, in words, or raise `SkerryError`. `by` is for the log."""
    given = dict(parse_qsl(query))
    if match := _OF_WORKER.fullmatch(path):
        name = controller.drainer.by_key(match[1], by)
        return f"{printable(name)} finishes its work, and then leaves."
    if not (match := _OF_RUN.fullmatch(path)):
        raise InputError("there is no such action")
    run, verb = int(match[1]), match[2]
    if verb == "evaluate":
        before = await controller.evaluate_next(run, point_in(given.get("x", "")), by)
        return f"It is next in line{_proviso(before)}."
    request = Extend(run, check_settings(given), by) if verb == "extend" else _PLAIN[verb](run, by)
    await controller.refuse_another_run(request)
    await controller.ask(request)
    return ""


def _proviso(before: RunStatus) -> str:
    if before.state == "finished":
        return ", and the run goes on for it"
    if before.state not in ACTIVE or before.reason == DRAINING:
        return ", for when the run goes on"
    return ", if the run's time lasts" if before.settings["seconds"] else ""
