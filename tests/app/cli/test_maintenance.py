import sqlite3
from contextlib import closing

import pytest
import sqlalchemy as sa

import skerry
from skerry.server.storage import tables
from skerry.server.storage.backup import back_up
from skerry.server.storage.database import Database

SMALL = {"islands": 4, "population": 8, "generations": 10}


def contents(db):
    with Database(db).reading() as connection:
        return {
            table.name: sorted(map(tuple, connection.execute(sa.select(table))), key=repr)
            for table in tables.metadata.sorted_tables
        }


def test_delete_leaves_nothing_of_a_run_and_all_of_the_others(shell, db):
    skerry.minimize("zdt1", db=db, **SMALL)
    before = contents(db)
    skerry.minimize("zdt1", db=db, start_from=1, **SMALL)
    assert "no run 7" in shell.error("delete", 2, 7, "--db", db)

    assert shell.json("delete", 2, "--db", db) == {"deleted": [2]}

    after = contents(db)
    assert [name for name in before if before[name] != after[name]] == [
        "grid_record",
        "worker_record",
    ]
    assert skerry.minimize("zdt1", db=db, **SMALL).run == 3


def test_only_old_runs_that_have_ended_are_deleted_by_age_and_only_when_confirmed(shell):
    db = shell.folder / "skerry.db"
    for _ in range(2):
        skerry.minimize("zdt1", db=db, **SMALL)
    server = shell.server()
    waiting = server.submit()
    with closing(sqlite3.connect(db)) as other, other:
        other.execute("UPDATE run_record SET created = '2020-01-01T00:00:00Z' WHERE run_id <> 2")

    with pytest.raises(skerry.InputError, match="run 3 is active"):
        waiting.delete()
    assert "would delete run 1 (zdt1); add --yes" in shell.error("delete", "--older-than", "30d")
    assert shell.json("delete", "--older-than", "30d", "--yes") == {"deleted": [1]}


def test_a_backup_during_a_run_is_consistent(shell, db):
    server = shell.server("--db", db)
    shell.worker(server.url, "w")
    server.submit("dtlz2", seconds=600, islands=4, front_limit=300)
    server.until(lambda status: status.front_size and status.generations > 100)

    shell.run("backup", "copy.db", "--db", db)

    server.process.kill_all()
    copy = shell.folder / "copy.db"
    status = skerry.open_run(db=copy).status()
    with closing(sqlite3.connect(copy)) as raw:
        query = "SELECT (SELECT count(f3) FROM front), (SELECT sum(evaluations) FROM islands)"
        assert raw.execute(query).fetchone() == (status.front_size, status.evaluations)


def test_a_backup_replaces_nothing_and_can_be_restored_and_continued(shell, postgres_db):
    copy = shell.folder / "skerry.db"
    before = skerry.minimize("dtlz2", db=copy, **SMALL)
    with pytest.raises(skerry.InputError, match="will not write over it"):
        back_up(Database(postgres_db), Database(copy))

    back_up(Database(copy), Database(postgres_db))

    restored, original = contents(postgres_db), contents(copy)
    [restored_grid], [original_grid] = restored.pop("grid_record"), original.pop("grid_record")
    assert restored == original
    columns = zip(tables.grid.c.keys(), restored_grid, original_grid, strict=True)
    assert [name for name, new, old in columns if new != old] == ["grid_id"]
    more = shell.json("extend", "--generations", 5, "--workers", 1, "--db", postgres_db)
    assert (more["generations"], more["evaluations"]) == (15, before.evaluations + 4 * 8 * 5)
