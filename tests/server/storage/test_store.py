import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

import skerry
from skerry import migrations
from skerry.server.storage import reading, tables
from skerry.server.storage.database import Database
from skerry.server.storage.store import Store
from skerry.server.storage.user_sql import user_query
from skerry.shared.layout.rows import from_bytes
from support.builders import as_set


def query(db, text):
    with user_query(Database(db), text) as (columns, rows):
        return columns, [tuple(row) for row in rows]


def test_migrations_make_the_tables_that_a_new_database_gets(db):
    engine = Database(db).engine(writable=True)
    with engine.begin() as connection:
        migrations.upgrade(connection)
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []
        assert Database(db).revision(connection) == migrations.REVISIONS[-1]
    engine.dispose()


def test_all_of_a_run_is_stored_and_reads_back_exactly(db):
    result = skerry.minimize(
        "dtlz2", islands=5, population=10, generations=20, seed=2**63 - 1, db=db
    )

    with Database(db).reading() as connection:
        stored = reading.load_run(connection, 1)
        history = connection.execute(sa.select(tables.history)).one()

    assert (len(stored.edges), len(stored.lists), len(stored.checkpoints)) == (9, 5, 5)
    assert [island.tally.evaluations for island in stored.islands] == [210] * 5
    assert (stored.spec.settings.seed, history.evaluations) == (2**63 - 1, 1050)
    rows = from_bytes(stored.front.rows, 93)
    assert (as_set(rows[:, :90]), as_set(rows[:, 90:])) == (as_set(result.X), as_set(result.F))


def test_front_view_has_a_column_for_each_objective_of_the_widest_run(db):
    first = skerry.minimize("zdt1", generations=5, db=db)
    columns = ["run_id", "solution_id", "island", "f1", "f2", "x"]
    assert query(db, "SELECT * FROM front")[0][:6] == columns

    skerry.minimize(skerry.get_problem("dtlz2", n_obj=12), islands=1, generations=1, db=db)
    skerry.minimize("zdt1", generations=1, db=db)

    assert query(db, "SELECT DISTINCT run_id FROM front WHERE f12 IS NOT NULL")[1] == [(2,)]
    assert set(query(db, "SELECT f1, f2 FROM front WHERE run_id = 1")[1]) == as_set(first.F)


@pytest.mark.parametrize(
    "statement",
    [
        "DELETE FROM solution_record",
        "DROP VIEW front",
        "SELECT 1; DELETE FROM solution_record",
        "COMMIT; DELETE FROM solution_record",
        "WITH gone AS (DELETE FROM solution_record RETURNING 1) SELECT * FROM gone",
        "PRAGMA query_only = OFF",
        "ATTACH ':memory:' AS other",
        "SELEKT",
        "",
    ],
)
def test_a_users_query_changes_nothing(db, statement):
    points = len(skerry.minimize("zdt1", generations=1, db=db).F)
    with pytest.raises(skerry.InputError, match="query"):
        query(db, statement)
    assert query(db, "SELECT count(*) FROM front")[1] == [(points,)]


def test_a_second_writer_is_refused(db):
    with (
        closing(Store(Database(db), "skerry://127.0.0.1:1/plain")) as first,
        pytest.raises(skerry.SkerryError, match=r"in use by the server at ws://127\.0\.0\.1:1"),
    ):
        Store(Database(db))
    with closing(Store(Database(db))) as second:
        assert (second.grid, second.boot) == (first.grid, 2)


def test_a_newer_schema_is_refused(db):
    Store(Database(db)).close()
    engine = Database(db).engine(writable=True)
    with engine.begin() as connection:
        connection.execute(sa.update(tables.version).values(version_num="9999"))
    engine.dispose()
    with pytest.raises(skerry.SkerryError, match="newer Skerry"):
        Store(Database(db))


def test_somebody_elses_file_is_refused_and_left_as_it_was(tmp_path):
    (tmp_path / "notes.db").write_text("not a database\n" * 50)
    with closing(sqlite3.connect(tmp_path / "other.db")) as other:
        other.execute("CREATE TABLE recipes (name)")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}

    for path in before:
        with pytest.raises(skerry.InputError, match="not a Skerry database"):
            Store(Database(path))

    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_sqlite_queries_can_look_into_the_variables(tmp_path):
    db = str(tmp_path / "runs.db")
    points = len(skerry.minimize("zdt4", generations=1, db=db).F)
    assert query(db, "SELECT count(*) FROM front, json_each(front.x)")[1] == [(10 * points,)]


@pytest.mark.parametrize("revision", migrations.REVISIONS)
def test_a_stored_database_of_each_revision_is_read_upgraded_and_continued(shell, revision):
    path = shell.folder / "skerry.db"
    original = Path(__file__).parents[2] / "data" / f"schema-{revision}.db"
    shutil.copy(original, path)
    before = skerry.open_run(db=path).result()
    assert (before.generations, path.read_bytes()) == (20, original.read_bytes())

    after = shell.json("extend", "--generations", 30, "--workers", 1)

    assert (after["generations"], after["evaluations"]) == (50, 4 * 8 * 51)
    assert after["hypervolume"] > before.hypervolume
    front = query(path, f"SELECT f1, feasible FROM front WHERE run_id = {after['run']}")[1]
    assert len(front) == after["front_size"]
    skerry.Search("zdt1", db=path).tell([0.5] * 30, [1, 2])
    assert query(path, "SELECT f1, f2 FROM evaluations WHERE worker = 'told'")[1] == [(1, 2)]
    backups = list(shell.folder.glob("skerry.db.before-????"))
    assert len(backups) == (revision != migrations.REVISIONS[-1])
    for backup in backups:
        assert skerry.open_run(db=backup).result().F.tolist() == before.F.tolist()


@pytest.mark.parametrize("revision", [each for each in migrations.REVISIONS if each >= "0004"])
def test_a_stored_run_by_points_of_each_revision_is_read_and_continued(shell, revision):
    path = shell.folder / "skerry.db"
    shutil.copy(Path(__file__).parents[2] / "data" / f"schema-{revision}.db", path)
    before, pending = skerry.open_run(1, db=path).result(all=True), skerry.Search.open(1, db=path)
    asked = pending.pending
    assert np.allclose(skerry.get_problem("dtlz2", n_var=4).evaluate(before.X).F, before.F)
    assert (len(before.X), len(asked), pending.pending_ids.tolist()) == (30, 3, [31, 32, 33])

    shell.run("extend", 1, "--evaluations", 10, "--workers", 1)

    after = skerry.open_run(1, db=path).result(all=True)
    assert (after.X[:30].tolist(), len(as_set(after.X))) == (before.X.tolist(), 40)
    assert as_set(asked) <= as_set(after.X)
    assert skerry.open_run(1, db=path).status().trials == {"done": 40}
    done = "SELECT trial FROM attempts WHERE outcome = 'done' AND NOT is_check ORDER BY trial"
    assert query(path, done)[1] == [(number,) for number in range(1, 41)]


@pytest.mark.parametrize("revision", [each for each in migrations.REVISIONS if each >= "0006"])
def test_a_stored_mixed_search_goes_on_with_its_memory(shell, revision):
    path = shell.folder / "skerry.db"
    shutil.copy(Path(__file__).parents[2] / "data" / f"schema-{revision}.db", path)
    before = skerry.open_run(2, db=path).result()

    after = shell.json("extend", 2, "--generations", 10, "--workers", 1)

    assert after["evaluations"] == before.evaluations // 31 * 41
    assert sum(kind["evaluations"] for kind in after["kinds"].values()) == after["evaluations"]


def test_whole_numbers_and_signs_survive_the_database(db):
    top = 2**53
    problem = skerry.Problem(
        lambda x: (x[0] - top, x[0] - top), [top - 3], [top], 2, integers=[0], maximize=[1]
    )
    skerry.minimize(problem, islands=1, generations=5, db=db)
    assert skerry.open_run(db=db).result().to_dict()["x1"] == list(range(top - 3, top + 1))
    assert query(db, "SELECT f2 FROM front ORDER BY f2")[1] == [(-3,), (-2,), (-1,), (0,)]


def test_a_postgres_password_is_never_shown():
    assert "secret" not in str(Database("postgresql://me:secret@127.0.0.1/runs?password=secret"))
