"""Stand-ins for programs that this machine lacks, or that would change it."""

import os
import shlex


def stand_ins(folder, monkeypatch, **scripts):
    """Put shell scripts first on the PATH. Return a function that lists how they were called."""
    (folder := folder / "bin").mkdir(exist_ok=True)
    (calls := folder / "calls").touch()
    for name, script in scripts.items():
        (folder / name).write_text(
            f'#!/bin/sh\nprintf "%s\\n" "{name} $*" >>{shlex.quote(str(calls))}\n{script}'
        )
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    return lambda: calls.read_text().splitlines()
