"""The SQL views, which are public interface: docs/sql.md describes them."""

from contextlib import suppress

from sqlalchemy import Connection, inspect
from sqlalchemy.exc import ProgrammingError

from skerry.server.storage.tables import OBJECTIVE_COLUMNS
from skerry.shared.evolution.topologies import TOPOLOGIES, topology_of

#: A name in braces stands for that part of a run's spec, as JSON text.
_VIEWS = {
    "runs": """
        SELECT run_id, problem, state, reason, created, generations, evaluations, reevaluations,
            failures, migrations, migrants_offered, migrants_accepted, lag, front_size, feasible,
            hypervolume, convergence, seconds, workers, CAST({islands} AS integer) AS islands,
            series, stage, is_step, nullif(reference_point, 'null') AS reference_point,
            {objectives} AS objectives, {variables} AS variables, {constraints} AS constraints,
            {params} AS params, {settings} AS settings, owner, waiting, note,
            parent AS parent_id, model, core_hours
        FROM run_record""",
    "history": """
        SELECT run_id, seconds, evaluations, generations, front_size, hypervolume, convergence
        FROM history_record""",
    "kinds": """
        SELECT k.run_id, seconds, moment AS run_evaluations, kind, k.evaluations, improvements
        FROM kind_record k
            JOIN history_record h ON h.run_id = k.run_id AND h.evaluations = k.moment""",
    "islands": """
        SELECT run_id, island, coalesce(w.name, c.name) AS worker, i.generation, i.evaluations,
            failures, migrations, offered AS migrants_offered, accepted AS migrants_accepted,
            dormant
        FROM island_record i LEFT JOIN checkpoint_record c USING (run_id, island)
            LEFT JOIN worker_record w ON w.worker = i.worker""",
    "topology": """
        SELECT run_id, island, neighbour FROM edge_record
        UNION ALL SELECT run_id, neighbour, island FROM edge_record
        UNION ALL SELECT a.run_id, a.island, b.island
        FROM run_record JOIN island_record a USING (run_id)
            JOIN island_record b ON a.run_id = b.run_id AND a.island <> b.island
        WHERE {topology} IN ({complete})""",
    "migrant_lists": """
        SELECT run_id, island, generation, name AS worker, migrants, f, "rows" AS individuals
        FROM list_record""",
    "workers": """
        SELECT worker AS worker_id, name AS worker, token, state, cores, islands, evaluations,
            evaluations_per_second, trust, notice
        FROM worker_record""",
    "files": """
        SELECT run_id, evaluation_id, name, size, digest AS sha256, state, reason
        FROM file_record WHERE evaluation_id > 0""",
    "contributions": """
        SELECT run_id, worker_record.worker AS worker_id, name AS worker, token,
            contribution_record.evaluations
        FROM contribution_record JOIN worker_record USING (worker)""",
    "trials": """
        SELECT cell, problem, islands, population, setup, seed, reached, generations, evaluations,
            seconds, spread, breadth, settings
        FROM trial_record""",
    "attempts": """
        SELECT a.run_id, attempt_id, nullif(a.trial, 0) AS trial, a.name AS worker, started, ended,
            CASE WHEN e.standing = 'rejected' OR e.worker <> a.worker THEN 'rejected'
                ELSE outcome END AS outcome,
            a.reason, is_check, a.evaluation_id, asker, t.state AS trial_state,
            t.reason AS trial_reason, CASE WHEN outcome IS NULL THEN a.state END AS state,
            a.seconds, saved, line
        FROM attempt_record a
            LEFT JOIN point_record t ON t.run_id = a.run_id AND t.trial = a.trial
            LEFT JOIN evaluation_record e
                ON e.run_id = a.run_id AND e.evaluation_id = a.evaluation_id""",
    "origins": """
        SELECT run_id, evaluation_id, origin_run AS origin_run_id,
            origin_id AS origin_evaluation_id, is_outside
        FROM evaluation_record
        WHERE standing <> 'rejected' AND (origin_run IS NOT NULL OR is_outside)""",
    "front_outputs": """
        SELECT run_id, solution_id, outputs FROM solution_record WHERE outputs IS NOT NULL""",
}
#: These have as many objectives as the widest run needs.
_VIEWS_OF_POINTS = {
    "front": """
        SELECT run_id, solution_id, island, f1, f2, x, g, feasible, worker{more}
        FROM solution_record""",
    "evaluations": """
        SELECT run_id, evaluation_id, f1, f2, x, g, outputs, failure, seconds, name AS worker,
            finished,
            CASE WHEN standing IN ('own', 'given') THEN NULL ELSE standing = 'verified' END
                AS verified{more}
        FROM evaluation_record WHERE standing <> 'rejected'""",
    "corrections": """
        SELECT run_id, evaluation_id, trial, f1, f2, x, g, outputs, failure{more}
        FROM evaluation_record WHERE standing = 'rejected' AND worker = ''""",
}

_SPEC_PARTS = {
    "objectives": "problem.objectives",
    "variables": "problem.variables",
    "constraints": "problem.constraints",
    "islands": "islands",
    "params": "problem.params",
    "settings": "settings",
    "topology": "settings.topology",
}
#: PostgreSQL's text cannot hold a NUL, so it refuses all JSON that has one. It is shown as U+FFFD.
_WITHOUT_NUL = r"regexp_replace(spec, E'(?<!\\\\)((?:\\\\\\\\)*)\\\\u0000', E'\\1\\\\ufffd', 'g')"
VIEW_NAMES = (*_VIEWS_OF_POINTS, *_VIEWS)


def create_views(connection: Connection) -> None:
    """Make every view afresh, for a new or an upgraded schema."""
    if connection.dialect.name == "sqlite":
        parts = {name: f"json_extract(spec, '$.{path}')" for name, path in _SPEC_PARTS.items()}
    else:
        parts = {
            name: f"CAST(CAST({_WITHOUT_NUL} AS json) #> '{{{path.replace('.', ',')}}}' AS text)"
            for name, path in _SPEC_PARTS.items()
        }
    complete = [name for name in TOPOLOGIES if topology_of(name).is_complete]
    parts["complete"] = ", ".join(f"'{name}', '\"{name}\"'" for name in complete)  # or as JSON
    for name, query in _VIEWS.items():
        _put_view(connection, name, query.format_map(parts))
    _put_views_of_points(connection, front_view_width(connection))


def front_view_width(connection: Connection) -> int:
    """Return how many objectives the view `front` has, or 0 if it is missing."""
    inspector = inspect(connection)
    columns = inspector.get_columns("front") if inspector.has_table("front") else []
    return len({column["name"] for column in columns}.intersection(OBJECTIVE_COLUMNS))


def widen_front_view(connection: Connection, n_obj: int) -> None:
    """Make sure that the views of points have the columns f1 … f`n_obj`."""
    if n_obj > front_view_width(connection):
        _put_views_of_points(connection, n_obj)


def _put_views_of_points(connection: Connection, n_obj: int) -> None:
    """Further objectives go last, so that widening moves no column."""
    more = "".join(f", {name}" for name in OBJECTIVE_COLUMNS[2:n_obj])
    for name, query in _VIEWS_OF_POINTS.items():
        _put_view(connection, name, query.format(more=more))


def _put_view(connection: Connection, name: str, query: str) -> None:
    if connection.dialect.name != "sqlite":  # replacing spares people's own views and grants
        with suppress(ProgrammingError), connection.begin_nested():
            connection.exec_driver_sql(f"CREATE OR REPLACE VIEW {name} AS {query}")
            return
    connection.exec_driver_sql(f"DROP VIEW IF EXISTS {name}")
    connection.exec_driver_sql(f"CREATE VIEW {name} AS {query}")
