"""Turning formulas' trees into programs for the `machine`."""

import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.radial.volumes import machine
from dcis_fem.model.formula import FUNCTIONS, Call, Tree
from dcis_fem.model.functions import Piecewise
from dcis_fem.model.rates import TIME
from dcis_fem.model.time_tables import TimeTable

_OPERATIONS: dict[Callable[..., Any], int] = {
    operator.add: machine.ADD,
    operator.sub: machine.SUBTRACT,
    operator.mul: machine.MULTIPLY,
    operator.truediv: machine.DIVIDE,
    operator.pow: machine.POWER,
    **{function: getattr(machine, name.upper()) for name, (function, _) in FUNCTIONS.items()},
}
_LINES_OF_A_SPLINE = 1024  # linear pieces that stand in for a spline, to about 1e-6 of its size
_MOST_FACTORS = 4  # a whole power up to this is a product, which is twenty times as quick


class Lines:
    """An operation in a formula's tree: linear interpolation in a table, with linear extrapolation beyond its ends."""

    def __init__(self, arguments: Array, values: Array) -> None:
        self.table = np.concatenate([[len(arguments)], arguments, values])

    def __call__(self, argument: Array) -> Array:
        raise NotImplementedError("only the machine reads it")


class Translator:
    """Translates formulas' trees one by one, and collects them as `Programs`.

    Args:
        rows: Each name's row in the table of values. Later rows hold intermediate results.
        definitions: The trees of further names that the formulas may use.
    """

    def __init__(self, rows: Mapping[str, int], definitions: Mapping[str, Tree]) -> None:
        self._rows, self._definitions, self._used_rows = rows, definitions, len(rows)
        self._code: list[list[int]] = []
        self._starts: list[int] = [0]
        self._read: list[tuple[int, int]] = []
        self._numbers: list[float] = []
        self._tables: list[tuple[list[int], Array]] = []

    def add(self, tree: Tree) -> int:
        """Translate a tree into a new program, and give its index."""
        target = len(self._rows)
        if (row := self._at_all_points(*self._emit(tree, target), target)) != target:
            self._write(machine.COPY, target, row, 0, uniform=False)
        self._starts.append(len(self._code))
        return len(self._starts) - 2

    def programs(self) -> machine.Programs:
        place = len(self._numbers)
        for instruction, table in self._tables:
            instruction[3], place = place, place + len(table)
        reads = np.zeros((len(self._starts) - 1, len(self._rows)), dtype=bool)
        reads[tuple(zip(*self._read, strict=True))] = True
        numbers = np.concatenate([self._numbers, *(table for _, table in self._tables)])
        return machine.Programs(np.array(self._code), np.array(self._starts), numbers, reads, self._used_rows)

    def _emit(self, tree: Tree, target: int) -> tuple[int, bool]:
        """Write instructions that use no row before `target`. It gives the result's row, and whether that is uniform.

        No instruction writes a row that it reads, so that its loop can be vectorised.
        """
        if isinstance(tree, str):
            if tree not in self._rows:
                return self._emit(self._definitions[tree], target)
            self._read.append((len(self._starts) - 1, self._rows[tree]))
            return self._rows[tree], tree == TIME
        if not isinstance(tree, tuple):
            self._numbers.append(float(tree))
            return self._write(machine.NUMBER, target, 0, len(self._numbers) - 1, uniform=True)
        function, operands = tree
        if function is operator.pos:
            return self._emit(operands[0], target)
        if function is operator.pow and isinstance(operands[1], float) and operands[1] == 1 / 2:  # as NumPy does
            return self._emit((np.sqrt, operands[:1]), target)
        if function is operator.neg:
            return self._emit((operator.mul, (operands[0], np.float64(-1))), target)
        if (
            function is operator.pow
            and isinstance(power := operands[1], float)
            and power in range(2, _MOST_FACTORS + 1)
        ):
            return self._whole_power(operands[0], int(power), target)
        found = [self._emit(operand, target + 1 + place) for place, operand in enumerate(operands)]
        uniform = all(same for _, same in found)
        rows = [
            row if uniform else self._at_all_points(row, same, target + 1 + place)
            for place, (row, same) in enumerate(found)
        ]
        if function in _OPERATIONS:
            return self._write(_OPERATIONS[function], target, rows[0], rows[-1], uniform)
        held = isinstance(function, TimeTable) and function.hold
        result = self._write(machine.STAIRS if held else machine.LINES, target, rows[0], 0, uniform)
        self._tables.append((self._code[-1], _lines_of(function).table))
        return result

    def _whole_power(self, base: Tree, power: int, target: int) -> tuple[int, bool]:
        row, uniform = self._emit(base, target + power - 1)
        product = row
        for into in range(target + power - 2, target - 1, -1):
            product, _ = self._write(machine.MULTIPLY, into, product, row, uniform)
        return product, uniform

    def _at_all_points(self, row: int, uniform: bool, target: int) -> int:
        return self._write(machine.SPREAD, target, row, 0, uniform=False)[0] if uniform else row

    def _write(self, operation: int, target: int, left: int, right: int, uniform: bool) -> tuple[int, bool]:
        self._code.append([operation, target, left, right, uniform])
        self._used_rows = max(self._used_rows, target + 1)
        return target, uniform


def _lines_of(function: Any) -> Lines:
    """A table or a spline as `Lines`. A table in time keeps its first and its last value beyond its rows."""
    if isinstance(function, Lines):
        return function
    if isinstance(function, Call):
        assert isinstance(function.function, Piecewise)
        ends = function.function.pieces.x
        each = -(-_LINES_OF_A_SPLINE // (len(ends) - 1))
        arguments = np.interp(np.arange(each * (len(ends) - 1) + 1) / each, range(len(ends)), ends)
        return Lines(arguments, function(arguments))
    times, values = function.times, function.values
    before, after = times[0] - abs(times[0]) - 1, times[-1] + abs(times[-1]) + 1
    return Lines(np.concatenate([[before], times, [after]]), np.concatenate([values[:1], values, values[-1:]]))
