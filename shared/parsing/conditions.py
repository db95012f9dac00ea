"""Conditions on variables, such as "a + b <= 1 or metal == 'tin'". They are parsed, and never run.

A variable may be *absent*, since it does not apply to a design. A term of a sum that has such a
variable is left out, and a comparison with a side of which nothing is left says nothing.
"""

import ast
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Flags, Floats
from skerry.shared.basics.errors import InputError, shorten, unknown_name

#: An equality holds if it is off by at most this share of the size of its terms.
EQUALITY = 1e-10

_OPERATORS: dict[type, Any] = {
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
}
_FUNCTIONS = {
    name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan")
}
_EXTREMES = {"min": np.fmin, "max": np.fmax}
_CONSTANTS = {"pi": np.pi, "true": 1.0, "false": 0.0}
_SIGNS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}
_OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
_SPELLINGS = {"^": "**", "=": "==", "≤": "<=", "≥": ">=", "≠": "!=", "−": "-", "×": "*"}
#: Text in quotes, a name in backticks, an operator of Python's, or another spelling of one.
_TOKEN = re.compile(r"""("[^"]*"|'[^']*'|[<>=!]=)|`([^`]*)`|([\^=≤≥≠−×])""")


class Term(NamedTuple):
    """A number for each of some points."""

    value: Any
    size: Any  # of all that was added up, which says how far rounding may have moved it
    is_absent: Any


class _Formula(NamedTuple):
    compute: Callable[[Floats, Flags], Term]
    tree: list[Any]  # the name of an operation, and then what it works on

    def __call__(self, points: Floats, absent: Flags) -> Term:
        return self.compute(points, absent)


class Comparison(NamedTuple):
    """Says that a difference is < 0, <= 0, == 0 or != 0."""

    difference: _Formula
    sign: str
    columns: frozenset[int]

    def violation(self, term: Term, slack: float = 0.0) -> Floats:
        """Return 0 where it holds, and otherwise how far it is from that, up to 1."""
        gap = np.abs(term.value) if "=" in self.sign and "<" not in self.sign else term.value
        allowed = term.size * (slack if "<" in self.sign else max(slack, EQUALITY))
        holds = {"<": gap < 0, "!=": gap > term.size * EQUALITY}.get(self.sign, gap <= allowed)
        distance = np.clip(np.nan_to_num(gap / (term.size + 1e-300), nan=1.0), 1e-12, 1.0)
        return np.where(holds & np.isfinite(gap), 0.0, distance)


class _Group(NamedTuple):
    needs_all: bool  # of its parts, and not just one
    parts: list["_Group | int"]  # a number is the place of a comparison


class Condition:
    """Comparisons that are joined by `and` and `or`.

    Attributes:
        columns: Those of the variables that it names.
    """

    def __init__(self, text: object, names: Sequence[str], labels: Mapping[str, list[str]]) -> None:
        """`labels` has the categories of some of the variables. Raise `InputError` if it is bad."""
        if not (isinstance(text, str) and len(text) <= limits.MAX_CONDITION_LENGTH):
            most = f"{limits.MAX_CONDITION_LENGTH:,}"
            raise InputError(f"{shorten(text)} is not a text of at most {most} characters")
        self.text, self.comparisons = text, list[Comparison]()
        try:
            self._root = _Parser(names, labels, self.comparisons).parse(text)
        except InputError as error:
            raise InputError(f"{shorten(text)}: {error}") from None
        self.columns = frozenset[int]().union(*(each.columns for each in self.comparisons))
        if not self.columns:
            raise InputError(f"{shorten(text)} names no variable")

    def total(self, violations: Sequence[Floats]) -> tuple[Floats, list[Flags]]:
        """Join those of its comparisons. Also return which of them are the nearest way to 0."""

        def joined(part: _Group | int) -> Floats:
            if isinstance(part, int):
                return violations[part]
            return np.asarray(
                reduce(np.add if part.needs_all else np.minimum, map(joined, part.parts))
            )

        def mark(part: _Group | int, is_needed: Flags) -> None:
            if isinstance(part, int):
                needed[part] = is_needed
                return
            nearest = None if part.needs_all else np.argmin(list(map(joined, part.parts)), axis=0)
            for k, each in enumerate(part.parts):
                mark(each, is_needed if nearest is None else is_needed & (nearest == k))

        needed = [np.ones(len(violations[0]), bool)] * len(violations)
        mark(self._root, needed[0])
        return joined(self._root), needed

    def as_data(self) -> list[Any]:
        """Return it as a tree, for the explorer's conditions.js to work out in the same way."""

        def tree(part: _Group | int) -> list[Any]:
            if isinstance(part, int):
                return [self.comparisons[part].sign, *self.comparisons[part].difference.tree[1:]]
            return ["and" if part.needs_all else "or", *map(tree, part.parts)]

        return tree(self._root)

    def holds(self, points: Floats, absent: Flags) -> Flags:
        """Return where it is known to hold: a comparison that says nothing does not."""
        with np.errstate(all="ignore"):
            terms = [(each, each.difference(points, absent)) for each in self.comparisons]
            violations = [np.where(t.is_absent, 1.0, each.violation(t)) for each, t in terms]
        return np.asarray(self.total(violations)[0] == 0)


class _Parser:
    def __init__(
        self, names: Sequence[str], labels: Mapping[str, list[str]], found: list[Comparison]
    ) -> None:
        self._names, self._labels, self._found = names, labels, found
        self._places: dict[str, str] = {}  # names, by what stands for them in Python's syntax
        self._columns: set[int] = set()  # of the comparison that is being read

    def parse(self, text: str) -> _Group | int:
        def respelt(match: re.Match[str]) -> str:
            if match[2] is None:
                return match[1] or _SPELLINGS[match[3]]
            self._places[key := f"_quoted_{len(self._places)}"] = match[2]
            return key

        try:
            tree = ast.parse(f"({_TOKEN.sub(respelt, text)}\n)", mode="eval").body
            return self._logic(tree, is_negated=False, depth=0)
        except InputError:
            raise
        except (SyntaxError, ValueError, RecursionError, MemoryError, OverflowError):
            raise InputError(
                "write it like a + 2 * b <= 10, with `backticks` around a name that is not one word"
            ) from None

    def _logic(self, node: ast.expr, *, is_negated: bool, depth: int) -> _Group | int:
        """A negation is passed down to the comparisons, so that no other part needs to know."""
        if depth > limits.MAX_CONDITION_DEPTH:
            raise InputError(f"it is nested more than {limits.MAX_CONDITION_DEPTH} deep")
        match node:
            case ast.UnaryOp(ast.Not(), inner):
                return self._logic(inner, is_negated=not is_negated, depth=depth + 1)
            case ast.BoolOp(op, values):
                parts = [self._logic(e, is_negated=is_negated, depth=depth + 1) for e in values]
                return _Group(isinstance(op, ast.And) != is_negated, parts)
            case ast.Compare(left, ops, rights):
                links = zip([left, *rights], ops, rights, strict=False)
                return _Group(not is_negated, [self._link(*each, is_negated) for each in links])
            case ast.Name():  # a variable that is True or False
                return self._link(node, ast.NotEq(), ast.Constant(0), is_negated)
        raise InputError("it must compare, with one of < <= > >= == != or with in [...]")

    def _link(self, left: ast.expr, op: ast.cmpop, right: ast.expr, negated: bool) -> _Group | int:
        if isinstance(op, ast.In | ast.NotIn):
            if not (isinstance(right, ast.List | ast.Tuple | ast.Set) and right.elts):
                raise InputError("`in` needs a list, such as ['tin', 'lead']")
            negated ^= isinstance(op, ast.NotIn)
            return _Group(negated, [self._link(left, ast.Eq(), e, negated) for e in right.elts])
        if type(op) not in _SIGNS:
            raise InputError("compare with one of < <= > >= == !=")
        sign, self._columns = _OPPOSITES[_SIGNS[type(op)]] if negated else _SIGNS[type(op)], set()
        if sign[0] == ">":
            sign, left, right = sign.replace(">", "<"), right, left
        sides = self._categories(left, right, sign) or (self._number(left), self._number(right))

        def difference(points: Floats, absent: Flags) -> Term:
            a, b = (side(points, absent) for side in sides)
            value = a.value - b.value + np.zeros(len(points))
            return Term(value, a.size + b.size, a.is_absent | b.is_absent)

        formula = _Formula(difference, ["subtract", *(each.tree for each in sides)])
        self._found.append(Comparison(formula, sign, frozenset(self._columns)))
        return len(self._found) - 1

    def _categories(
        self, left: ast.expr, right: ast.expr, sign: str
    ) -> tuple[_Formula, _Formula] | None:
        """Return the sides of a comparison of categories, as their positions, if it is one."""
        if self._name_of(left) not in self._labels:
            left, right = right, left
        name, other = self._name_of(left), self._name_of(right)
        if name is None or name not in self._labels:
            return None
        labels = self._labels[name]
        if "<" in sign:
            raise InputError(f"{name!r} is a category, and has no order; use ==, != or in")
        if other is not None and self._labels.get(other) == labels:
            return self._variable(name), self._variable(other)
        is_word = isinstance(right, ast.Name) and other is None
        label = str(right.value) if isinstance(right, ast.Constant) else ast.unparse(right)
        if label not in labels or not (is_word or isinstance(right, ast.Constant | ast.UnaryOp)):
            raise unknown_name(f"category of {name!r}:", label, labels[:50])
        return self._variable(name), _constant(labels.index(label))

    def _name_of(self, node: ast.expr) -> str | None:
        """Python normalises names as it parses: the µ of a keyboard becomes a Greek letter."""
        if not isinstance(node, ast.Name):
            return None
        if (name := self._places.get(node.id, node.id)) in self._names:
            return name
        return next((e for e in self._names if unicodedata.normalize("NFKC", e) == name), None)

    def _variable(self, name: str) -> _Formula:
        self._columns.add(j := self._names.index(name))
        return _Formula(
            lambda points, absent: Term(points[:, j], np.abs(points[:, j]), absent[:, j]),
            ["variable", j],
        )

    def _number(self, node: ast.expr) -> _Formula:
        match node:
            case ast.Constant(int() | float() as value):
                return _constant(value)
            case ast.Name() if (name := self._name_of(node)) in self._labels:
                raise InputError(f"{name!r} is a category, and not a number")
            case ast.Name() if name := self._name_of(node):
                return self._variable(name)
            case ast.Name(word) if word in _CONSTANTS:
                return _constant(_CONSTANTS[word])
            case ast.Name(word):
                raise unknown_name("variable", self._places.get(word, word), self._names[:50])
            case ast.UnaryOp(ast.USub() | ast.UAdd()) | ast.BinOp(op=ast.Add() | ast.Sub()):
                return _sum(self._terms(node, 1.0))
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return _applied(_OPERATORS[type(op)], self._number(left), self._number(right))
            case ast.Call(ast.Name(word), [inner], []) if word in _FUNCTIONS:
                return _applied(_FUNCTIONS[word], self._number(inner))
            case ast.Call(ast.Name(word), [_, _, *_] as inner, []) if word in _EXTREMES:
                return _applied(_EXTREMES[word], *map(self._number, inner))
        known = ", ".join([*_FUNCTIONS, *_EXTREMES])
        raise InputError(f"{shorten(ast.unparse(node))} is not made of + - * / ** %, {known}")

    def _terms(self, node: ast.expr, sign: float) -> list[tuple[float, _Formula]]:
        match node:
            case ast.BinOp(left, ast.Add() | ast.Sub() as op, right):
                turned = -sign if isinstance(op, ast.Sub) else sign
                return self._terms(left, sign) + self._terms(right, turned)
            case ast.UnaryOp(ast.USub() | ast.UAdd() as op, inner):
                return self._terms(inner, -sign if isinstance(op, ast.USub) else sign)
        return [(sign, self._number(node))]


def _constant(value: float) -> _Formula:
    term = Term(np.float64(value), np.abs(np.float64(value)), np.False_)
    return _Formula(lambda points, absent: term, ["constant", float(value)])


def _applied(function: np.ufunc, *arguments: _Formula) -> _Formula:
    def formula(points: Floats, absent: Flags) -> Term:
        terms = [each(points, absent) for each in arguments]
        values = [each.value for each in terms]
        value = reduce(function, values) if len(values) > 1 else function(*values)
        return Term(value, np.abs(value), reduce(np.logical_or, (e.is_absent for e in terms)))

    return _Formula(formula, [function.__name__, *(each.tree for each in arguments)])


def _sum(parts: list[tuple[float, _Formula]]) -> _Formula:
    def formula(points: Floats, absent: Flags) -> Term:
        total = Term(0.0, 0.0, np.True_)
        for sign, part in parts:
            value, size, is_absent = part(points, absent)
            if is_absent.any():
                value, size = np.where(is_absent, 0.0, value), np.where(is_absent, 0.0, size)
            total = Term(total.value + sign * value, total.size + size, total.is_absent & is_absent)
        return total

    return _Formula(formula, ["sum", *([sign, part.tree] for sign, part in parts)])
