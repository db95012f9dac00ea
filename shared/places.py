"""Where this user's Skerry keeps things."""

import os
from pathlib import Path
from typing import Literal

import platformdirs

#: A join kit sets this variable to its own folder, so that deleting that leaves nothing behind.
KIT = "SKERRY_KIT"


def kit_folder() -> Path | None:
    """Return None unless this Skerry was installed by a join kit."""
    return Path(os.environ[KIT]) if os.environ.get(KIT) else None


def user_folder(kind: Literal["config", "state", "cache", "log"]) -> Path:
    """Return a folder, which may not exist yet."""
    kit = kit_folder()
    return kit / kind if kit else Path(getattr(platformdirs, f"user_{kind}_dir")("skerry"))
