"""The SQL views, which are public interface: docs/results.md describes them."""

from sqlalchemy import Connection, inspect

from skerry.server.storage.tables import OBJECTIVE_COLUMNS


def widen_front_view(connection: Connection, n_obj: int) -> None:
    """Make sure that `front` has columns f1 … f`n_obj`. It has no more than some run needs."""
    inspector = inspect(connection)
    if inspector.has_table("front"):
        present = {column["name"] for column in inspector.get_columns("front")}
        if present >= {f"f{n_obj}", "feasible"}:
            return
        n_obj = max(n_obj, len(present.intersection(OBJECTIVE_COLUMNS)))
        connection.exec_driver_sql("DROP VIEW front")
    objectives = ", ".join(OBJECTIVE_COLUMNS[: max(2, n_obj)])
    connection.exec_driver_sql(
        f"CREATE VIEW front AS SELECT run_id, solution_id, island, {objectives}, x, g, feasible, "
        "worker FROM solution_record"
    )
