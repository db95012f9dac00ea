"""Real `skerry` processes in a folder of their own. Only these are ever signalled."""

import contextlib
import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import psutil

import skerry
from skerry.client.connection import Client
from skerry.shared.protocol.control import GetRun, GetWorkers, status_in


def until(condition, seconds=60):
    """Return the first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return value


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Background(psutil.Popen):
    log = None

    def output(self):
        return self.log.read_text()

    def kill_all(self):
        with contextlib.suppress(psutil.NoSuchProcess):
            for process in [self, *self.children(recursive=True)]:
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()
        self.wait()


class Server:
    def __init__(self, process):
        self.process = process

        def address():
            assert process.poll() is None, process.output()
            return re.search(r"server on (wss?://\S+:(\d+)),", process.output())

        self.url, self.port = until(address).groups()

    def ask(self, request):
        return Client(self.url).ask(request)

    def status(self, run=None):
        return status_in(self.ask(GetRun(run)))

    def workers(self):
        return {worker.name: worker for worker in self.ask(GetWorkers()).workers}

    def submit(self, problem="zdt1", **settings):
        return skerry.submit(problem, server=self.url, **settings)

    def busy(self, name):
        """Wait until a worker holds islands and has reported on them."""
        return until(lambda: (w := self.workers().get(name)) and w.islands and w.evaluations and w)

    def until(self, condition, run=None, seconds=60):
        return until(lambda: condition(status := self.status(run)) and status, seconds)


class Shell:
    def __init__(self, folder, command=(sys.executable, "-m", "skerry")):
        self.folder, self.command = folder, list(command)
        self.env = dict(os.environ)
        self._started = []
        self.cpu_share = 1.0  # of each worker
        self.expects_tracebacks = False  # of a failing objective

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._started:
            process.kill_all()
        for process in self._started:
            assert self.expects_tracebacks or "Traceback" not in process.output(), process.output()

    def processes(self):
        """Return those that were started in the background, and all their descendants."""
        return [each for top in self._started for each in (top, *top.children(recursive=True))]

    def run(self, *arguments, status=0, command=None, **env):
        done = subprocess.run(
            [*(command or self.command), *map(str, arguments)],
            cwd=self.folder,
            env=self.env | env,
            capture_output=True,
            text=True,
            timeout=200,
        )
        assert done.returncode == status, done.stdout + done.stderr
        assert self.expects_tracebacks or "Traceback" not in done.stderr, done.stderr
        return done

    def python(self, *arguments, **options):
        return self.run(*arguments, command=[sys.executable], **options)

    def json(self, *arguments, **options):
        return json.loads(self.run(*arguments, "--json", **options).stdout)

    def error(self, *arguments, status=2, **env):
        """Return the one line with which a command fails."""
        done = self.run(*arguments, status=status, **env)
        assert (done.stdout, done.stderr.count("\n")) == ("", 1), done.stderr
        return done.stderr

    def start(self, *arguments, command=None, **env):
        log = self.folder / f"process-{len(list(self.folder.glob('process-*.log')))}.log"
        with log.open("w") as file:
            process = Background(
                [*(command or self.command), *map(str, arguments)],
                cwd=self.folder,
                env=self.env | env,
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                start_new_session=True,
            )
        process.log = log
        self._started.append(process)
        return process

    def server(self, *arguments, port=0, **env):
        return Server(self.start("server", "--port", port, *arguments, **env))

    def worker(self, url, name, *arguments, cores=1, **env):
        options = ["--name", name, "--cores", cores, "--cpu-share", self.cpu_share]
        return self.start("worker", url, *options, *arguments, **env)

    def liar(self, url, name, fault, **env):
        return self.start(
            Path(__file__).with_name("liar.py"),
            url,
            name,
            fault,
            command=[sys.executable, "-P"],
            **env,
        )
