"""Reaching a database in the places where people keep one."""

import sqlite3
from contextlib import closing
from pathlib import PurePosixPath, PureWindowsPath
from urllib.parse import parse_qs, urlsplit

import pytest
import sqlalchemy as sa

import skerry
from skerry.server.storage.database import Database, sqlite_uri
from skerry.shared.basics.errors import StorageError
from support.postgres import unprivileged_user
from support.processes import until


def test_a_path_of_any_system_becomes_a_uri_with_no_host(tmp_path):
    assert sqlite_uri(PureWindowsPath(r"C:\my runs\a.db")) == "file:///C:/my%20runs/a.db"
    assert sqlite_uri(PureWindowsPath(r"\\nas\lab\a#.db")) == "file:////nas/lab/a%23.db"
    like_a_share = sqlite_uri(PurePosixPath(f"/{tmp_path}/a#.db"))
    with closing(sqlite3.connect(like_a_share, uri=True)) as db:
        db.execute("CREATE TABLE t (x)")
    assert (tmp_path / "a#.db").exists()


def shown(location, name):
    with Database(location).connected() as connection:
        return connection.scalar(sa.text(f"SHOW {name}"))


def test_a_persons_own_options_hold_and_ours_fill_the_rest(postgres_db, monkeypatch):
    monkeypatch.setenv("PGOPTIONS", "-c work_mem=7MB")
    assert (shown(postgres_db, "work_mem"), shown(postgres_db, "lock_timeout")) == ("7MB", "5s")
    assert shown(f"{postgres_db}&options=-c%20lock_timeout%3D9s", "lock_timeout") == "9s"


def test_a_reader_cannot_write(postgres_db):
    with pytest.raises(StorageError, match="read-only"), Database(postgres_db).connected() as db:
        db.exec_driver_sql("CREATE TABLE t (x int)")


def test_it_works_through_pgbouncer(postgres_db, program, shell):
    url = urlsplit(postgres_db)
    [folder], name, user = parse_qs(url.query)["host"], url.path[1:], unprivileged_user()
    (shell.folder / "bouncer.ini").write_text(
        f"[databases]\n{name} = host={folder} user=postgres\n[pgbouncer]\nauth_type = any\n"
        f"listen_port = 6432\nunix_socket_dir = {folder}\n"
    )
    bouncer = shell.start(*["-u", user] * bool(user), "bouncer.ini", command=[program("pgbouncer")])
    until(lambda: "process up" in bouncer.output() or bouncer.poll() is not None)

    made = skerry.minimize("zdt1", generations=3, db=f"{postgres_db}&port=6432")

    assert skerry.open_run(db=f"{postgres_db}&port=6432").result().F.tolist() == made.F.tolist()


@pytest.mark.parametrize("encoding", ["LATIN1", "SQL_ASCII"])
def test_a_database_that_cannot_hold_every_character_is_refused_at_once(encoding, postgres, shell):
    db = postgres.create(encoding.lower(), f"ENCODING {encoding} LOCALE 'C' TEMPLATE template0")
    assert f"has the encoding {encoding}" in shell.error("run", "zdt1", "--db", db)
    assert "is empty" in shell.error("runs", "--db", db)
