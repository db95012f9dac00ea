"""Gives an editable install one real tree of packages, for Python, editors and linters alike.

A wheel has app/ as `skerry`, with the other source folders inside it. An import hook could imitate
that, but only Python would follow it. So an editable install links whole folders instead, which
lets a new file or a new folder take effect at once. Git ignores the links.
"""

import os
import sys
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

#: Each link, and the folder that it stands for. pyproject.toml puts .editable on Python's path.
LINKS = {
    ".editable/skerry": "app",
    "app/migrations": "migrations",
    "app/server": "server",
    "app/shared": "shared",
    "app/worker": "worker",
}


class LinkSources(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            for link, folder in LINKS.items():
                _link(Path(self.root, link), Path(self.root, folder))


def _link(link: Path, folder: Path) -> None:
    if link.resolve() == folder.resolve():
        return
    link.parent.mkdir(exist_ok=True)
    link.unlink(missing_ok=True)
    if sys.platform == "win32":  # where a symbolic link needs a privilege, and a junction does not
        import _winapi

        _winapi.CreateJunction(str(folder), str(link))
    else:
        link.symlink_to(os.path.relpath(folder, link.parent))
