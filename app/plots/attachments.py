"""What a report carries of its points' files: pictures, logs and failures, within some room."""

import base64
import io
import logging
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import islice, zip_longest
from pathlib import Path

from skerry.server.dashboard import documents, kept
from skerry.server.dashboard.documents import Document
from skerry.shared.analysis.run import RunData
from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError, SkerryError
from skerry.shared.protocol.control import FileEntry

log = logging.getLogger("skerry")

#: A picture is made smaller until its longer side has so many pixels.
PIXELS, QUALITY = 1000, 85
POINTS_AT_A_TIME = 16


def attachments(runs: dict[int, RunData], room: int) -> dict[str, Document]:
    """Return documents by their paths. All runs take turns, until the next has no room."""
    found, left = dict[str, Document](), room
    turns = zip_longest(*(_of_run(key, run) for key, run in runs.items())) if room else ()
    try:
        for point in (each for turn in turns for each in turn if each):
            new = {path: each for path, each in point.items() if path not in found}
            if (left := left - len(documents.encode(new))) < 0:
                log.warning(
                    "Only some points' pictures and logs fit into %g MB; see --pictures",
                    room / 1e6,
                )
                break
            found |= new
    except SkerryError as error:
        log.warning("The report lacks pictures and logs: %s", error.message)
    return found


def _of_run(key: int, run: RunData) -> Iterator[dict[str, Document]]:
    """Yield the documents of each point of the front, and then of each that has failed."""
    failures = {each.id: each.failure for each in run.evaluations if each.failure is not None}
    entries = defaultdict[int, list[FileEntry]](list)
    for each in run.files.entries() if run.files and (failures or run.problem.keep) else ():
        entries[each.evaluation_id].append(each)
    front = run.front_table.record("solution_id").values.astype(int).tolist()
    points = iter([*(each for each in _coarse_to_fine(front) if each in entries), *failures])
    while batch := list(islice(points, POINTS_AT_A_TIME)):
        contents = _fetched(run, [each for point in batch for each in _carried(entries[point])])
        for point in batch:
            about = kept.describe(entries[point], failures.get(point), partial(_end_of, contents))
            digests = (each["sha256"] for each in about["pictures"])
            pictures = {f"pictures/{digest}": _smaller(contents[digest]) for digest in digests}
            yield pictures | {f"runs/{key}/points/{point}": about}


def _carried(entries: list[FileEntry]) -> list[FileEntry]:
    logs = [each for each in kept.logs_among(entries) if each.size <= limits.MAX_PAGE_FILE_BYTES]
    return logs + kept.pictures_among(entries)


def _fetched(run: RunData, entries: list[FileEntry]) -> dict[str | None, bytes]:
    if not (run.files and entries):
        return {}
    with tempfile.TemporaryDirectory() as folder:
        paths = run.files.write(entries, Path(folder))
        return {each.sha256: path.read_bytes() for each, path in zip(entries, paths, strict=True)}


def _end_of(contents: dict[str | None, bytes], entry: FileEntry, offset: int) -> bytes | None:
    return contents[entry.sha256][offset:] if entry.sha256 in contents else None


def _coarse_to_fine(points: list[int]) -> list[int]:
    """Return the ends, the middle, the quarters, …, so that any first few cover the front."""
    inner = sorted(range(1, len(points) - 1), key=lambda k: -(k & -k))
    return list(dict.fromkeys([*points[:1], *points[-1:], *(points[k] for k in inner)]))


def _smaller(data: bytes) -> Document:
    """It is drawn anew, so a report holds none of a worker's own bytes."""
    try:
        with kept.opened(data) as image:
            (small := image.convert("RGBA")).thumbnail((PIXELS, PIXELS))
    except InputError as error:
        return {"why_not": error.message}
    small.save(file := io.BytesIO(), "WEBP", quality=QUALITY, method=2)
    return {"data": base64.b64encode(file.getvalue()).decode()}
