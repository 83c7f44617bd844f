"""Users' formulas: parsed to a tree of whitelisted operations, and never executed as code."""

import ast
import difflib
import operator
import re
import unicodedata
import warnings
from collections.abc import Callable, Collection, Generator, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError

MAX_LENGTH = 4000
MAX_DEPTH = 200
_FORMULAS_KEPT = 1024  # each trial of a fit reads the case again, and most of its formulas are as they were

CONSTANTS = {"pi": np.pi, "e": np.e}


def step(x: Array) -> Array:
    """1 where x is above zero, and otherwise 0."""
    return np.heaviside(x, 0.0)


# name: (NumPy's function, SymPy's name for it)
FUNCTIONS: dict[str, tuple[Callable[..., Any], str]] = {
    **{name: (getattr(np, name), name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "sqrt")},
    **{f"a{name}": (getattr(np, f"arc{name}"), f"a{name}") for name in ("sin", "cos", "tan")},
    "atan2": (np.arctan2, "atan2"),
    "abs": (np.absolute, "Abs"),
    "min": (np.minimum, "Min"),
    "max": (np.maximum, "Max"),
    "step": (step, "Heaviside"),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_SIGNS = dict(zip(_OPERATORS.values(), "+-*/^-+", strict=True))
_MAY_CHANGE_SIGN = operator.add, operator.sub, np.sin, np.cos
_NAME_OR_NUMBER = re.compile(r"([^\W\d]\w*)|[\d.]+(?:[eE][-+]?\d+)?")  # so that the e3 of 1e3 is no name

type Tree = np.float64 | str | tuple[Callable[..., Any], tuple[Tree, ...]]
"""A number, a variable's name, or an operation with its operands."""


@dataclass(frozen=True)
class Call:
    """A call of one of a case's own functions, in a formula's tree. Its value is NaN until `function` is set."""

    name: str
    function: Callable[[Array], Array] | None = None

    def __call__(self, argument: Array) -> Array:
        return self.function(argument) if self.function else argument * np.nan


@dataclass(frozen=True)
class Formula:
    """Arithmetic on named variables, such as `2*sigma/(0.3 + sigma)`. `^` and `**` both mean a power."""

    text: str
    names: frozenset[str] = field(repr=False)
    tree: Tree = field(repr=False)

    @classmethod
    def parse(cls, text: str | float, variables: Collection[str] | None, functions: Collection[str] = ()) -> "Formula":
        """Parse a formula in the given variables; with None, any name that is not a function is a variable.

        It may call the usual functions, and the case's own `functions`.
        """
        return _parsed(str(text), None if variables is None else tuple(variables), tuple(functions))

    def __call__(self, **values: ArrayLike) -> Array:
        """Evaluate on arrays. Where the formula is undefined the value is NaN or infinite."""
        arrays = {name: np.asarray(value, dtype=float)[()] for name, value in values.items()}  # scalars are quicker
        with np.errstate(all="ignore"):
            return evaluate(self.tree, arrays) + np.zeros(np.broadcast(0.0, *arrays.values()).shape)

    def times(self, factor: float) -> "Formula":
        return Formula(f"{factor!r}*({self.text})", self.names, (operator.mul, (np.float64(factor), self.tree)))

    def part(self, tree: Tree) -> "Formula":
        """A formula with another tree, such as a subtree of this one. It keeps this formula's text."""
        return Formula(self.text, frozenset(one for one in subtrees(tree) if isinstance(one, str)), tree)

    def with_definitions(self, definitions: Mapping[str, "Formula | float"]) -> "Formula":
        """The formula with other formulas, or numbers, in place of some of its names."""
        trees = {
            name: given.tree if isinstance(given, Formula) else np.float64(given)
            for name, given in definitions.items()
            if name in self.names
        }
        if not trees:
            return self
        return self.part(rewritten(self.tree, lambda one: trees.get(one) if isinstance(one, str) else None))

    def parts_only_in(self, variables: Collection[str]) -> Iterator["Formula"]:
        """The largest parts of the formula that use no other variables."""
        if self.names <= set(variables):
            yield self
        elif isinstance(self.tree, tuple):
            for operand in self.tree[1]:
                yield from self.part(operand).parts_only_in(variables)

    def factors(self) -> Iterator["Formula"]:
        """The formula's factors, none of which is itself a product. A divisor d gives the factor 1/d."""
        match self.tree:
            case (operator.mul, (left, right)):
                yield from self.part(left).factors()
                yield from self.part(right).factors()
            case (operator.truediv, (above, below)):
                yield from self.part(above).factors()
                for one in self.part(below).factors():
                    yield self.part((operator.truediv, (np.float64(1), one.tree)))
            case _:
                yield self

    def parts_in(self, *variables: str) -> Iterator["Formula"]:
        """The parts that may change sign: each sum, difference, sine and cosine that depends on the `variables`."""

        def visit(tree: Tree) -> Generator[Tree, None, bool]:
            if not isinstance(tree, tuple):
                return isinstance(tree, str) and tree in variables
            depends = False
            for operand in tree[1]:
                depends |= yield from visit(operand)
            if depends and tree[0] in _MAY_CHANGE_SIGN:
                yield tree
            return depends

        return (replace(self, tree=part) for part in visit(self.tree))

    def crossings_in(self, *variables: str) -> Iterator["Formula"]:
        """Formulas that vanish where the zeros of several factors cross, as at a spot that is written as a product.

        Each belongs to a product with two or three innermost `parts_in` the variables, and sums their absolute values.
        """

        def visit(tree: Tree) -> Generator[Tree, None, list[Tree]]:
            if not isinstance(tree, tuple):
                return []
            innermost: list[Tree] = []
            for operand in tree[1]:
                innermost += yield from visit(operand)
            if tree[0] is operator.mul and 1 < len(innermost) <= len("xyz"):
                yield lambda *parts: sum(map(np.abs, parts)), tuple(innermost)
            is_part = tree[0] in _MAY_CHANGE_SIGN and any(replace(self, tree=tree).parts_in(*variables))
            return innermost or [tree] * is_part

        return (replace(self, tree=crossing) for crossing in visit(self.tree))

    @property
    def switches(self) -> list["Formula"]:
        """The argument of each `step`: the formula may jump where one of these changes sign."""
        return [self.part(one[1][0]) for one in subtrees(self.tree) if isinstance(one, tuple) and one[0] is step]

    @property
    def calls(self) -> list[tuple[str, "Formula"]]:
        """The name and the argument of each call of a case's own function."""
        operations = (one for one in subtrees(self.tree) if isinstance(one, tuple))
        return [(call.name, self.part(operands[0])) for call, operands in operations if isinstance(call, Call)]

    def symbolic(self, **symbols: Any) -> Any:
        """The same formula as a SymPy expression, with the given expressions for its variables."""
        import sympy

        functions = {numeric: getattr(sympy, name) for numeric, name in FUNCTIONS.values()}

        def convert(tree: Tree) -> Any:
            if isinstance(tree, str):
                return symbols[tree]
            if isinstance(tree, tuple):
                operation: Any = tree[0]
                return functions.get(operation, operation)(*map(convert, tree[1]))
            return sympy.Integer(int(tree)) if tree.is_integer() and abs(tree) < 100 else sympy.Float(float(tree), 17)

        return convert(self.tree)


@lru_cache(maxsize=_FORMULAS_KEPT)
def _parsed(text: str, variables: tuple[str, ...] | None, functions: tuple[str, ...]) -> Formula:
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula has {len(text)} characters; shorten it to at most {MAX_LENGTH}")
    source = " ".join(text.replace("^", "**").replace("−", "-").split())
    try:
        with warnings.catch_warnings(action="ignore"):
            node = ast.parse(source.replace("#", "?"), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"cannot read {text[:80]!r} as a formula; check its brackets, and write products with *, as in 2*x"
        ) from None
    names: set[str] = set()
    tree = _build(node, variables, functions, names, depth=0)
    return Formula(text, frozenset(names), tree)


def subtrees(tree: Tree) -> Iterator[Tree]:
    """A tree and all of its subtrees."""
    yield tree
    for operand in tree[1] if isinstance(tree, tuple) else ():
        yield from subtrees(operand)


def text_of(tree: Tree) -> str:
    """A tree as text that parses to the same tree."""
    if not isinstance(tree, tuple):
        return tree if isinstance(tree, str) else f"({float(tree)!r})" if tree < 0 else repr(float(tree))
    operation, operands = tree[0], [text_of(operand) for operand in tree[1]]
    if sign := _SIGNS.get(operation):
        return f"({sign.join(operands) if len(operands) > 1 else sign + operands[0]})"
    if isinstance(operation, Call):
        return f"{operation.name}({operands[0]})"
    return f"{next(name for name, (own, _) in FUNCTIONS.items() if own is operation)}({', '.join(operands)})"


def rewritten(tree: Tree, replacement: Callable[[Tree], Tree | None]) -> Tree:
    """A tree with parts replaced, from the outside in. `replacement` returns None for a part that is to stay."""
    if (new := replacement(tree)) is not None:
        return new
    return (tree[0], tuple(rewritten(one, replacement) for one in tree[1])) if isinstance(tree, tuple) else tree


def evaluate(tree: Tree, values: Mapping[str, Any]) -> Any:
    """A tree's value. Its shape is broadcast from only the values that the tree uses."""
    if isinstance(tree, tuple):
        return tree[0](*[evaluate(operand, values) for operand in tree[1]])
    return values[tree] if isinstance(tree, str) else tree


def _build(
    node: ast.expr, variables: Collection[str] | None, functions: Collection[str], names: set[str], depth: int
) -> Tree:
    if depth > MAX_DEPTH:
        raise InputError(f"the formula nests more than {MAX_DEPTH} operations; simplify it")
    operation: Callable[..., Any]
    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            return _finite(np.float64(number if abs(number) < 1e308 else np.inf), node)
        case ast.Name(id=name):
            return _name(name, variables, functions, names)
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            operation, operands = _OPERATORS[type(op)], [left, right]
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            operation, operands = _OPERATORS[type(op)], [operand]
        case ast.Call(ast.Name(id=name), operands, []) if name in FUNCTIONS:
            operation = function = FUNCTIONS[name][0]
            if len(operands) != (wanted := getattr(function, "nin", 1)):
                raise InputError(f"{name} takes {wanted} argument(s), not {len(operands)}")
        case ast.Call(ast.Name(id=name), operands, []) if name in functions:
            if len(operands) != 1:
                raise InputError(f"{name} takes one argument, not {len(operands)}")
            return Call(name), (_build(operands[0], variables, functions, names, depth + 1),)
        case _:
            raise InputError(
                f"{ast.unparse(node)[:60]!r} is not allowed in a formula; "
                f"use numbers, variables, + - * / ^ and {', '.join([*FUNCTIONS, *functions])}"
            )
    branches = tuple(_build(operand, variables, functions, names, depth + 1) for operand in operands)
    if all(isinstance(branch, np.float64) for branch in branches):
        with np.errstate(all="ignore"):
            return _finite(operation(*branches), node)
    return operation, branches


def _name(name: str, variables: Collection[str] | None, functions: Collection[str], names: set[str]) -> Tree:
    if name in CONSTANTS:
        return np.float64(CONSTANTS[name])
    if name.lower() in ("nan", "inf", "infinity"):
        raise InputError(f"{name} is not a finite number; give a finite one")
    if name in FUNCTIONS or name in functions:
        raise InputError(f"{name} is a function; write {name}(...)")
    if variables is not None and name not in variables:
        close = difflib.get_close_matches(name, variables, 1)
        hint = f"did you mean {close[0]}? " if close else ""
        allowed = ", ".join([*variables, *CONSTANTS])
        raise InputError(f"unknown name {name!r}; {hint}this formula may use {allowed}, and the names in [parameters]")
    names.add(name)
    return name


def _finite(value: np.float64, node: ast.expr) -> np.float64:
    if not np.isfinite(value):
        raise InputError(f"{ast.unparse(node)[:60]} is not a finite number; use values between -1e308 and 1e308")
    return value


def names_in(text: str) -> set[str]:
    """The names in a formula's text, whether or not it is a valid one."""
    return {plain_name(match[1]) for match in _NAME_OR_NUMBER.finditer(text) if match[1]}


def plain_name(name: str) -> str:
    """A name in the parser's normal form (NFKC), in which ϕ and φ, or µ and μ, are the same letter."""
    return unicodedata.normalize("NFKC", name)


def substituted(text: str, numbers: Mapping[str, float]) -> str:
    """A formula's text with numbers in place of some names."""

    def replacement(match: re.Match[str]) -> str:
        name = plain_name(match[1] or "")
        return f"({float(numbers[name])!r})" if name in numbers else match[0]

    return _NAME_OR_NUMBER.sub(replacement, text)
