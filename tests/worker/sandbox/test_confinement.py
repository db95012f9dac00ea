"""What a command can do in the sandbox. Every file and listener here is the test's own."""

import os
import socket
import subprocess
import sys
import tempfile
import textwrap

import psutil
import pytest

from skerry.shared.trust.tokens import private_file
from skerry.worker.hosting import Sandbox
from skerry.worker.sandbox import landlock
from skerry.worker.sandbox.launching import confined, why_it_ended
from skerry.worker.sandbox.policy import environment_in
from support.processes import is_gone, until

pytestmark = pytest.mark.processes

PROBE = """
import os, shutil, socket, subprocess, sys
for attempt in sys.argv[1:]:
    try:
        exec(attempt)
        print("done")
    except (OSError, subprocess.CalledProcessError):
        print("denied")
"""


@pytest.fixture(params=["this kernel", "Linux 5.13"])
def known(request, sandbox_works):
    """The version of Landlock that is used."""
    return 1 if request.param == "Linux 5.13" else landlock.version()


def start(code, *arguments, known=None, memory=10**9, **grants):
    scratch, sandbox = tempfile.mkdtemp(), Sandbox(True, memory, **grants)
    command = confined([sys.executable, "-c", textwrap.dedent(code), *arguments], sandbox, scratch)
    if known:
        command[3] = f"import {landlock.__name__} as l; l.version = lambda: {known}; {command[3]}"
    pipes = {"stdout": subprocess.PIPE, "stdin": subprocess.PIPE, "text": True}
    return psutil.Popen(command, env=environment_in(scratch, os.environ), **pipes)


def check(*, done=(), denied=(), **options):
    process = start(PROBE, *done, *denied, **options)
    outcomes = dict(zip([*done, *denied], process.communicate(timeout=60)[0].split(), strict=True))
    assert outcomes == dict.fromkeys(done, "done") | dict.fromkeys(denied, "denied")


def test_it_neither_reads_nor_changes_a_persons_files(tmp_path, known):
    (diary := tmp_path / "diary").write_text("dear")
    (data := tmp_path / "data").mkdir()
    (table := data / "table").write_text("1 2 3")
    before = [(each.stat().st_mode, each.stat().st_mtime) for each in (diary, table)]
    check(
        known=known,
        read=[str(data)],
        done=[f"assert open('{table}').read() == '1 2 3'", f"os.utime('{diary}', (1, 1))"],
        denied=[
            f"open('{diary}')",
            f"subprocess.run(['cat', '{diary}'], check=True)",
            f"os.listdir('{tmp_path}')",
            f"open('{tmp_path}/new', 'w')",
            f"open('{table}', 'a')",
            f"os.remove('{diary}')",
            f"os.rename('{diary}', 'mine')",
            f"os.link('{diary}', 'mine')",
            f"os.symlink('{diary}', 'link'); open('link')",
            f"os.truncate('{diary}', 0)",
            f"os.open('{table}', os.O_RDONLY | os.O_TRUNC)",
            f"os.chmod('{diary}', 0o777)",
            "os.chmod('link', 0o777)",
            f"os.fchmod(os.open('{table}', os.O_RDONLY), 0o777)",
            f"os.setxattr('{diary}', 'user.note', b'x')",
        ],
    )
    assert [(each.stat().st_mode, each.stat().st_mtime) for each in (diary, table)] == before
    assert (diary.read_text(), table.read_text()) == ("dear", "1 2 3")


def test_it_does_what_simulators_do_in_its_scratch_folder(tmp_path, known):
    check(
        known=known,
        write=[str(tmp_path)],
        done=[
            "import numpy, scipy.linalg",
            "shutil.copy2('/bin/echo', 'solver'); subprocess.check_output('./solver')",
            "subprocess.run('echo true >run.sh && chmod +x run.sh && ./run.sh', shell=1, check=1)",
            "import asyncio; asyncio.run(asyncio.sleep(0))",
            "open('/proc/cpuinfo').read(); open('/proc/self/status').read()",
            "import tempfile; assert os.path.samefile(tempfile.gettempdir(), '.')",
            f"open('{tmp_path}/result', 'w').close()",
        ],
    )
    assert (tmp_path / "result").exists()


def test_it_finds_no_token_even_in_a_granted_folder(known):
    token = private_file("worker-token", lambda: "secret")
    check(
        known=known,
        write=[str(token.parents[1])],
        done=["assert 'test-worker' not in str(os.environ)"],
        denied=[
            f"open('{token}')",
            *(f"open('/proc/{os.getpid()}/{name}')" for name in ("cmdline", "environ", "mem")),
        ],
    )


def test_it_reaches_no_listener_unless_the_network_is_granted(known):
    with (
        socket.create_server(("127.0.0.1", 0)) as tcp,
        socket.socket(type=socket.SOCK_DGRAM) as udp,
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as unix,
        tempfile.TemporaryDirectory() as folder,
    ):
        udp.bind(("127.0.0.1", 0))
        unix.bind(f"{folder}/bus")
        internet = [
            f"socket.create_connection({tcp.getsockname()})",
            f"socket.socket(type=socket.SOCK_DGRAM).sendto(b'x', {udp.getsockname()})",
        ]
        local = [
            f"socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM).connect('{folder}/bus')",
            f"socket.socketpair(type=socket.SOCK_DGRAM)[0].sendto(b'x', '{folder}/bus')",
        ]
        check(known=known, denied=internet + local)
        check(known=known, network=True, done=internet, denied=local)
        assert udp.recv(9) == b"x"


def test_it_signals_no_other_process_where_the_kernel_can_tell(sandbox_works):
    is_limited = landlock.version() >= landlock.LIMITS_SIGNALS
    check(**{"denied" if is_limited else "done": [f"os.kill({os.getpid()}, 0)"]})


@pytest.mark.parametrize(
    ("code", "why"),
    [
        ("data = b'x' * 300_000_000; input()", "more than the sandbox's 200 MB of memory"),
        (
            "import os; os.system('for i in `seq 270`; do sleep 50 & done; wait')",
            "more than the sandbox's 256 processes",
        ),
        ("import os; os.abort()", "signal SIGABRT"),
        ("exit(7)", "exit status 7"),
    ],
)
def test_it_is_held_to_its_caps(code, why, sandbox_works):
    memory = 200_000_000 if "memory" in why else 10**10
    with start(code, memory=memory) as process:
        assert why_it_ended(process.wait(40), Sandbox(True, memory)) == why


def test_a_daemon_that_it_leaves_is_ended(sandbox_works):
    code = """
        import subprocess
        print(subprocess.getoutput("setsid sleep 50 >/dev/null 2>&1 & echo $!"), flush=True)
        input()
    """
    with start(code) as process:
        daemon = psutil.Process(int(process.stdout.readline()))
        process.communicate("\n")
    assert until(lambda: is_gone(daemon), 10)
