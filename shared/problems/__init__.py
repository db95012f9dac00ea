"""Problems by name. Looking up a built-in one imports no compiler; evaluating it does."""

from typing import TYPE_CHECKING

from skerry.shared.basics.errors import InputError, shorten

if TYPE_CHECKING:
    from skerry.shared.problems.problem import Problem


def get_problem(name: str, /, **params: object) -> "Problem":
    """Return a problem by its name.

    Args:
        name: That of a built-in problem, of one that a package registers, or "file.py:name".
        **params: The problem's parameters: text, numbers or lists. In a file they are the
            arguments of the function or class that makes the problem.

    Raises:
        InputError: There is no such problem, its file cannot be loaded, or a parameter is bad.

    Example:
        >>> skerry.get_problem("dtlz2", n_var=12, n_obj=3)
        <Problem dtlz2: 12 variables, 3 objectives>
    """
    from skerry.shared.problems.building import from_file, from_name, split_entry

    if not isinstance(name, str):
        raise InputError(f"{shorten(name)} is not the name of a problem")
    entry = split_entry(name)
    return from_file(*entry, params) if entry else from_name(name, params)
