"""On Windows: a task of the Task Scheduler."""

import getpass
import os
import subprocess
import sys
from html import escape
from pathlib import Path

from skerry.autostart.commands import call, log_file, own_name, service_command, succeeds

#: Unless told otherwise, the scheduler stops a task on battery, and after three days.
_TASK = """\
<?xml version="1.0" encoding="UTF-16"?>
<Task version="1.2" xmlns="http://schemas.microsoft.com/windows/2004/02/mit/task">
  <Triggers><LogonTrigger><UserId>{user}</UserId></LogonTrigger></Triggers>
  <Principals>
    <Principal id="Author">
      <UserId>{user}</UserId>
      <LogonType>InteractiveToken</LogonType>
      <RunLevel>LeastPrivilege</RunLevel>
    </Principal>
  </Principals>
  <Settings>
    <MultipleInstancesPolicy>IgnoreNew</MultipleInstancesPolicy>
    <DisallowStartIfOnBatteries>false</DisallowStartIfOnBatteries>
    <StopIfGoingOnBatteries>false</StopIfGoingOnBatteries>
    <ExecutionTimeLimit>PT0S</ExecutionTimeLimit>
  </Settings>
  <Actions Context="Author">
    <Exec><Command>{program}</Command><Arguments>{arguments}</Arguments></Exec>
  </Actions>
</Task>
"""
_NO_WINDOW = 0x08000000


def install(file: Path) -> str:
    user = "\\".join(filter(None, [os.environ.get("USERDOMAIN"), getpass.getuser()]))
    program = str(Path(sys.executable).with_name("pythonw.exe"))
    words = ["-P", "-c", f"import {__name__} as m; m.main()", str(file), str(log_file())]
    fields = {"user": user, "program": program, "arguments": subprocess.list2cmdline(words)}
    task = file.with_suffix(".xml")
    task.write_text(_TASK.format_map({k: escape(v) for k, v in fields.items()}), "utf-16")
    try:
        call("schtasks", "/Create", "/TN", _name(), "/XML", str(task), "/F")
    finally:
        task.unlink()
    call("schtasks", "/Run", "/TN", _name())
    return f"Its log: {log_file()}"


def remove() -> bool:
    if not succeeds("schtasks", "/Query", "/TN", _name()):
        return False
    succeeds("schtasks", "/End", "/TN", _name())  # it fails if the task is not running
    call("schtasks", "/Delete", "/TN", _name(), "/F")
    return True


def main() -> None:
    """Be the task. The worker gets a hidden console, or each simulator would open a window.

    Ending the task kills only this process. That closes the worker's input, and it leaves in order.
    """
    python = str(Path(sys.executable).with_name("python.exe"))
    command = [*service_command(Path(sys.argv[1]), python), "--until-input-closes"]
    with open(sys.argv[2] if sys.argv[2:] else log_file(), "ab") as log:  # older tasks name none
        worker = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=log, stderr=log, creationflags=_NO_WINDOW
        )
        sys.exit(worker.wait())


def _name() -> str:
    """All users' tasks share one list."""
    return own_name(f"Skerry worker of {getpass.getuser()}")
