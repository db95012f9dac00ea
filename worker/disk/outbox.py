"""The files of finished points, until the server has taken them or does not want them."""

import shutil
import time
from collections.abc import Container
from pathlib import Path

from skerry.shared.basics import limits
from skerry.shared.protocol.messages import FilesReady, Taken

LATER_SECONDS = 60.0


class Outbox:
    """Owns a folder with a folder for each point, in which a compute process has put its files."""

    def __init__(self, folder: Path) -> None:
        self._folder, self.may_have_some = folder, True
        self._offered: list[Path] = []
        self.paths: dict[str, Path] = {}  # of the files that are on offer, by their hashes
        self._put_off: dict[Path, float] = {}

    @property
    def is_offering(self) -> bool:
        return bool(self._offered)

    def connected(self) -> None:
        self._offered, self.paths, self._put_off = [], {}, {}

    def offer(self, held: Container[int]) -> FilesReady | None:
        """Offer the files of points that are no longer `held`, unless an offer is open."""
        if self._offered or not self.may_have_some:
            return None
        folders = [each for each in self._folder.glob("*") if each.name.isdecimal()]
        self.may_have_some = bool(folders)
        for folder in sorted(folders):
            if int(folder.name) in held or time.monotonic() < self._put_off.get(folder, 0.0):
                continue
            self._offered.append(folder)
            self.paths |= {each.name: each for each in folder.glob("?" * 64)}
            if len(self.paths) > limits.MAX_KEPT_FILES // 2:
                break
        return FilesReady(list(self.paths)[: 2 * limits.MAX_KEPT_FILES]) if self._offered else None

    def take(self, taken: Taken) -> None:
        for folder in self._offered:
            if any((folder / digest).exists() for digest in taken.later):
                self._put_off[folder] = time.monotonic() + LATER_SECONDS
            else:
                shutil.rmtree(folder, ignore_errors=True)
                self._put_off.pop(folder, None)
        self._offered, self.paths = [], {}
