"""Finding the source of a function of this session, and what it uses."""

import ast
import dis
import linecache
from collections.abc import Iterator
from copy import deepcopy
from types import CodeType, FunctionType
from typing import Any


def source_of(function: FunctionType) -> str:
    """Return it inside a function that has its free variables, and any class that it was in."""
    code = function.__code__
    node = deepcopy(_definition(code))
    node.args.defaults, node.args.kw_defaults = [], [None] * len(node.args.kwonlyargs)
    if not isinstance(node, ast.Lambda):
        # Decorators have done their work, and annotations may name anything.
        node.decorator_list, node.returns = [], None
        for argument in ast.walk(node.args):
            if isinstance(argument, ast.arg):
                argument.annotation = None
    statement: ast.stmt = ast.Expr(node) if isinstance(node, ast.Lambda) else node
    owner = ["", *code.co_qualname.split(".")][-2]
    free = [each for each in code.co_freevars if each != "__class__"]
    wrappers = [f"class {owner}: pass"] if owner.isidentifier() else []  # for private names
    wrappers += [f"def _closure({', '.join(free)}): pass"] if free else []
    for text in wrappers:
        wrapper: Any = ast.parse(text).body[0]
        wrapper.body, statement = [statement], wrapper
    return ast.unparse(statement)


def has_source(function: FunctionType) -> bool:
    return bool(linecache.getlines(function.__code__.co_filename))


def global_names(code: CodeType) -> Iterator[str]:
    """Yield the global names that a function, or one inside it, reads."""
    for each in with_inner(code):
        for instruction in dis.get_instructions(each):
            if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                yield instruction.argval


def all_names(code: CodeType) -> set[str]:
    """Return those, and the names of attributes too."""
    return {name for each in with_inner(code) for name in each.co_names}


def with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from with_inner(constant)


def _definition(code: CodeType) -> ast.FunctionDef | ast.Lambda:
    """Find a function in the source of its file or its cell."""
    found: list[ast.FunctionDef | ast.Lambda] = []
    for node in ast.walk(ast.parse("".join(linecache.getlines(code.co_filename)))):
        if isinstance(node, ast.FunctionDef | ast.Lambda):
            first = min(each.lineno for each in [node, *getattr(node, "decorator_list", [])])
            if (getattr(node, "name", "<lambda>"), first) == (code.co_name, code.co_firstlineno):
                found.append(node)
    if len(found) > 1:  # lambdas on one line: the first that holds all of this one's instructions
        spans = [span for span in code.co_positions() if span[2] or span[3]]
        found = [node for node in found if spans and all(_holds(node, span) for span in spans)][-1:]
    if not found:
        raise OSError(f"the function {code.co_name} has no source to be found")
    return found[0]


def _holds(node: ast.FunctionDef | ast.Lambda, span: tuple[int | None, ...]) -> bool:
    body = node.body if isinstance(node, ast.Lambda) else node
    first, last = (span[0] or 0, span[2] or 0), (span[1] or 0, span[3] or 0)
    ends = body.end_lineno or 0, body.end_col_offset or 0
    return (body.lineno, body.col_offset) <= first and last <= ends
