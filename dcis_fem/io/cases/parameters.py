"""The [parameters] table, and putting its numbers into the other keys.

What comes out is a case with no parameters, so nothing that builds or solves a problem needs to know of them.
"""

import difflib
import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from dcis_fem.errors import InputError, about
from dcis_fem.io.cases.dotted import keys_like, value_of, with_value
from dcis_fem.io.cases.names import in_order, new_name
from dcis_fem.io.cases.schema import BOUNDARY_FORMULAS, BOUNDARY_REALS, FORMULAS, PARAMETER_KEYS, REALS, is_setting
from dcis_fem.model.formula import Formula, names_in, plain_name, substituted
from dcis_fem.model.parameters import Parameter, Values

MAX_PARAMETERS = 200
MAX_UNCERTAIN = 30

_SHAPES = ("geometry.wall", "geometry.lumen", "geometry.surface", "geometry.patch")
_DEEPEST_LIST = 2  # as in probe.points
_NOT_NEGATIVE = (".diffusivity", "model.gamma", "probe.response_time", ".times")

type Rewrite = Callable[[str, str, bool], Any]
"""A function (key, text in that key, whether the text stands for a number) → the text's replacement."""
type Key = tuple[str, str]
"""A pattern, such as species.*.boundary, and a dotted key that matches it."""


class Declarations:
    """A case's parameters.

    Args:
        table: The case file's [parameters].
    """

    def __init__(self, table: Any) -> None:
        if not isinstance(table, dict):
            raise InputError("parameters: this must be a table; write [parameters] on a line of its own")
        if len(table) > MAX_PARAMETERS:
            raise InputError(f"parameters: there are {len(table)}, past the limit of {MAX_PARAMETERS}; remove some")
        self._entries: dict[str, dict[str, Any]] = {}
        for given, entry in table.items():
            with about(f"parameters.{given}"):
                self._entries[self._new_name(given)] = _checked(entry if isinstance(entry, dict) else {"value": entry})
        self._needs = {name: self._names(entry["value"]) for name, entry in self._entries.items()}
        self.parameters: dict[str, Parameter] = {}
        for name in self._in_order():
            with about(f"parameters.{name}"):
                self.parameters[name] = self._parameter(name)
        self._order = list(self.parameters)
        self.parameters = {name: self.parameters[name] for name in self._entries}
        if (count := sum(one.uncertain for one in self.parameters.values())) > MAX_UNCERTAIN:
            raise InputError(f"parameters: {count} are uncertain, past the limit of {MAX_UNCERTAIN}; fix some")

    @property
    def written(self) -> dict[str, dict[str, Any]]:
        """The table as given, with every entry as a dictionary. JSON has no infinity, so an infinite bound is text."""

        def storable(part: Any) -> Any:
            if isinstance(part, list | tuple):
                return [storable(bound) for bound in part]
            return str(part) if isinstance(part, float) and math.isinf(part) else part

        return {name: {key: storable(part) for key, part in entry.items()} for name, entry in self._entries.items()}

    def _new_name(self, given: str) -> str:
        name = new_name(given)
        if name in self._entries:
            raise InputError("this is another spelling of a name above; keep one")
        return name

    def _names(self, entry: Any) -> set[str]:
        return names_in(entry) & self._entries.keys() if isinstance(entry, str) else set()

    def _limit_names(self, name: str) -> set[str]:
        """The other parameters that a parameter's sd and bounds use. Its own name there means its value."""
        entry = self._entries[name]
        return set().union(*map(self._names, [entry.get("sd"), *entry.get("between", ())])) - {name}

    def _in_order(self) -> list[str]:
        """Each name after those that its value, sd and bounds use."""
        needs = {name: self._needs[name] | self._limit_names(name) for name in self._entries}
        return in_order("parameters", needs)

    def _parameter(self, name: str) -> Parameter:
        entry, known = self._entries[name], {other: one.value for other, one in self.parameters.items()}
        known[name] = value = _number(entry["value"], known)
        if not math.isfinite(value):
            raise InputError(f"{value} is not allowed; give a finite number")
        sd = _number(entry["sd"], known) if "sd" in entry else None
        if sd is not None and not 0 < sd < math.inf:
            raise InputError(f"sd = {sd:g} is not allowed; give one above zero, or remove it for a constant")
        between = None
        if "between" in entry:
            lower, upper = between = _number(entry["between"][0], known), _number(entry["between"][1], known)
            if not lower < upper:
                raise InputError(f"between = [{lower:g}, {upper:g}] holds no range; put the lower bound first")
            if not lower <= value <= upper:
                raise InputError(f"the value {value:g} is outside its bounds [{lower:g}, {upper:g}]; change either")
        return Parameter(name, value, sd, between, derived=bool(self._needs[name]) and entry.keys() == {"value"})

    def numbers(self, values: Values) -> dict[str, float]:
        """Every parameter's value, with the given ones in place of those declared."""
        found: dict[str, float] = {}
        for name in self._order:
            one = self.parameters[name]
            found[name] = _number(self._entries[name]["value"], found) if one.derived else values.get(name, one.value)
        return found

    def roots(self, text: str) -> frozenset[str]:
        """The parameters that a text depends on, directly or through derived ones."""
        found = self._names(text)
        for name in reversed(self._order):
            if name in found and self.parameters[name].derived:
                found |= self._needs[name]
        return frozenset(found)

    def filled(self, data: Mapping[str, Any], values: Values, keys: Sequence[Key] | None = None) -> dict[str, Any]:
        """A case file's other tables, with numbers in place of the parameters: in `keys`, or by default in all keys."""
        declared, tried = {name: one.value for name, one in self.parameters.items()}, self.numbers(values)

        def fill(key: str, text: str, is_real: bool) -> Any:
            numbers = declared if is_setting(key) else tried
            with about(key):
                return _number(text, numbers) if is_real else substituted(text, numbers)

        return _rewritten(data, keys_in(data) if keys is None else keys, fill)

    def uses(self, data: Mapping[str, Any]) -> dict[str, frozenset[str]]:
        """For each key of the other tables that depends on parameters, the names of those parameters."""
        found: dict[str, frozenset[str]] = {}
        for key, text in _texts(data):
            if roots := self.roots(text):
                found[key] = found.get(key, frozenset()) | roots
        return found

    def unused(self, data: Mapping[str, Any]) -> list[str]:
        """The parameters that stand in no key and in no other parameter."""
        with_laws = data.get("recovery", {}), *data.get("functions", {}).values()
        texts = [*(text for _, text in _texts(data)), *(law for table in with_laws for law in table.get("laws", ()))]
        used = set().union(*map(self._names, texts), *self._needs.values(), *map(self._limit_names, self._entries))
        return [name for name in self.parameters if name not in used]

    def with_natural_bounds(self, data: Mapping[str, Any]) -> dict[str, Parameter]:
        """The parameters, with a lower bound of 0 on any uncertain one that is the whole value of a nonnegative key."""
        parameters = dict(self.parameters)
        for key, text in _texts(data):
            one = parameters.get(plain_name(text.strip()))
            if key.endswith(_NOT_NEGATIVE) and one and one.uncertain and one.bounds[0] < 0 < one.bounds[1]:
                parameters[one.name] = replace(one, between=(0.0, one.bounds[1]))
        return parameters


def _checked(entry: dict[str, Any]) -> dict[str, Any]:
    if unknown := [key for key in entry if key not in PARAMETER_KEYS]:
        close = difflib.get_close_matches(unknown[0].lower(), PARAMETER_KEYS, 1)
        hint = f"did you mean {close[0]}? " if close else ""
        raise InputError(f"unknown key {unknown[0]}; {hint}A parameter has a value, and may have sd and between")
    if "value" not in entry:
        raise InputError("its value is missing; give one, or a first guess, as in { value = 1.0, between = [0.2, 5] }")
    if "between" in entry and not (isinstance(entry["between"], list | tuple) and len(entry["between"]) == 2):
        raise InputError("give between as two bounds, as in between = [0.2, 5]")
    return entry


def _number(given: Any, numbers: Mapping[str, float]) -> float:
    """A number, or a formula of parameters."""
    if isinstance(given, bool) or not isinstance(given, int | float | str):
        raise InputError(f"{repr(given)[:60]} is not allowed; give a number, or a formula of parameters in quotes")
    if not isinstance(given, str):
        return float(str(given))  # a whole number that is too large becomes infinite
    formula = Formula.parse(given, numbers.keys())
    return float(formula(**{name: numbers[name] for name in formula.names}))


def _texts(data: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    found: list[tuple[str, str]] = []
    _rewritten(data, keys_in(data), lambda key, text, _: found.append((key, text)))
    return iter(found)


def keys_naming(name: str, data: Mapping[str, Any]) -> frozenset[str]:
    """The keys of a case file whose formulas use a name."""
    return frozenset(key for key, text in _texts(data) if name in names_in(text))


def keys_in(data: Mapping[str, Any]) -> list[Key]:
    """The keys of a case file in which a parameter may stand."""
    keys = ((pattern, key) for pattern in sorted(FORMULAS | REALS) for key in keys_like(pattern, data))
    geometry = data.get("geometry")
    is_drawn = isinstance(geometry, dict) and (geometry.get("outline") or geometry.get("mesh"))
    return [(pattern, key) for pattern, key in keys if not (is_drawn and key in _SHAPES)]  # those name polygons


def _rewritten(data: Mapping[str, Any], keys: Sequence[Key], rewrite: Rewrite) -> dict[str, Any]:
    """A copy of a case file's tables, with each text of some keys rewritten."""
    result = dict(data)
    for pattern, key in keys:
        result = with_value(result, key, _rewritten_key(pattern, key, value_of(data, key), rewrite))
    return result


def _rewritten_key(pattern: str, key: str, value: Any, rewrite: Rewrite) -> Any:
    """One key's value, with `rewrite` applied to each formula in it.

    A value of the wrong shape, or a plain number in quotes, is left as it is for the check on the key's type.
    """

    def text(given: Any, is_real: bool) -> Any:
        return rewrite(key, given, is_real) if isinstance(given, str) and names_in(given) else given

    def reals(given: Any, nesting: int = _DEEPEST_LIST) -> Any:
        if isinstance(given, list | tuple) and nesting:
            return [reals(item, nesting - 1) for item in given]
        return text(given, is_real=True)

    def table(given: Any, formulas: Collection[str], numbers: Collection[str]) -> Any:
        if not isinstance(given, dict):
            return given
        found = {name: text(item, is_real=False) for name, item in given.items() if name in formulas}
        return given | found | {name: reals(item) for name, item in given.items() if name in numbers}

    def condition(given: Any, with_others: bool = True) -> Any:
        if not isinstance(given, dict):
            return text(given, is_real=False)
        found = table(given, BOUNDARY_FORMULAS, BOUNDARY_REALS)
        if with_others and "holes" in given:
            found["holes"] = condition(given["holes"], False)
        if with_others and isinstance(given.get("lumens"), dict):
            found["lumens"] = {number: condition(own, False) for number, own in given["lumens"].items()}
        return found

    if key == "geometry.patch":
        return table(value, ["radius"], ["centre"])
    if key in ("geometry.lumens", "geometry.patches"):
        return [table(lumen, ["radius"], ["centre"]) for lumen in value] if isinstance(value, list | tuple) else value
    if key == "output.levels" and isinstance(value, dict):
        return {name: rewrite(key, level, True) if isinstance(level, str) else level for name, level in value.items()}
    if pattern in ("output.shares", "interventions.*.set") and isinstance(value, dict):
        return table(value, value, ())
    return reals(value) if pattern in REALS else condition(value)
