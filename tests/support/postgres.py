"""A PostgreSQL server of the tests' own, on a Unix socket."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psycopg


class Postgres:
    def __init__(self, folder):
        self._folder = folder

    def uri(self, name):
        return f"postgresql://postgres:@/{name}?host={self._folder}"

    def create(self, name, options=""):
        with psycopg.connect(self.uri("postgres"), autocommit=True) as admin:
            admin.execute(f"CREATE DATABASE {name} {options}")
        return self.uri(name)


def unprivileged_user():
    """It refuses to run as root."""
    return "nobody" if os.geteuid() == 0 else None


@contextmanager
def running(pg_ctl):
    user = unprivileged_user()
    with tempfile.TemporaryDirectory(prefix="skerry-pg-") as folder:  # short, for the socket's sake
        if user:
            shutil.chown(folder, user)

        def control(*arguments):
            command = [pg_ctl, "--silent", "-D", Path(folder, "data"), *arguments]
            subprocess.run(command, check=True, user=user, cwd=folder)

        control("init", "-o", "--username postgres --auth trust --encoding UTF8 --no-sync")
        options = f"-k {folder} -c listen_addresses='' -c fsync=off"
        control("start", "--log", Path(folder, "log"), "-o", options)
        try:
            yield Postgres(folder)
        finally:
            control("stop", "--mode", "immediate")
