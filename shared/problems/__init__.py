"""Problems by name. Looking up a built-in one imports no compiler; evaluating it does."""

from typing import TYPE_CHECKING

from skerry.shared.basics.errors import InputError, shorten

if TYPE_CHECKING:
    from skerry.shared.problems.problem import Problem


def get_problem(name: str, /, **params: object) -> "Problem":
    """Return a built-in problem, one that a package registers, or that of "file.py:name".

    For example, `get_problem("dtlz2", n_var=12, n_obj=3)`.
    """
    from skerry.shared.problems.building import from_file, from_name, split_entry

    if not isinstance(name, str):
        raise InputError(f"{shorten(name)} is not the name of a problem")
    entry = split_entry(name)
    return from_file(*entry, params) if entry else from_name(name, params)
