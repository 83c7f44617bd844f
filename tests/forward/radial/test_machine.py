"""Formulas as programs, against NumPy; and the cache of what Numba compiles."""

import importlib
import logging
import sys

import numpy as np
import pytest
from support.compiled import evaluated

from dcis_fem.forward.radial.volumes.loops import solve_tridiagonal
from dcis_fem.forward.radial.volumes.translator import Lines, Translator
from dcis_fem.model.formula import FUNCTIONS, Formula
from dcis_fem.model.time_tables import TimeTable
from dcis_fem.runtime import helper
from dcis_fem.runtime.native import cache

ROWS = {"a": 0, "t": 1, "b": 2}
A, B = np.array([-2.5, -1.0, 0.0, 0.3, 1.0, 7.0, np.nan]), np.array([0.5, -1.0, 0.0, 2.0, np.nan, -0.1, 1.0])


def results(trees, time=0.7):
    assembler = Translator(ROWS, {})
    indices, programs = [assembler.add(tree) for tree in trees], assembler.programs()
    values = np.full((programs.rows, len(A)), 1e300)
    values[0], values[1, 0], values[2] = A, time, B
    return [evaluated(programs, index, values) for index in indices]


def random_text(random, depth):
    if not depth or random.random() < 0.15:
        return random.choice(["a", "b", "t", "(t + 2)"])
    left, right, name = random_text(random, depth - 1), random_text(random, depth - 1), random.choice(list(FUNCTIONS))
    call = f"{name}({left}, {right})" if name in ("atan2", "min", "max") else f"{name}({left})"
    power = random.choice(["2", "3", "4", "5", "0.5", "-1"])
    return random.choice([call, call, f"({left} {random.choice(list('+-*/'))} {right})", f"(-{left})^{power}"])


@pytest.mark.slow
def test_random_formulas_give_what_numpy_does():
    random = np.random.default_rng(0)
    formulas = [Formula.parse(str(random_text(random, 3)), ROWS) for _ in range(400)]
    assert all(any(f"{name}(" in one.text for one in formulas) for name in FUNCTIONS)
    for formula, found in zip(formulas, results([one.tree for one in formulas]), strict=True):
        assert found == pytest.approx(formula(a=A, b=B, t=0.7), rel=1e-9, nan_ok=True), formula.text


@pytest.mark.parametrize("hold", [False, True])
@pytest.mark.parametrize("time", [0.0, 1.0, 1.5, 2.0, 3.9, 4.0, 1e9])
def test_a_table_in_time_keeps_its_ends(hold, time):
    table = TimeTable(np.array([1.0, 2.0, 4.0]), np.array([3.0, -1.0, 5.0]), hold)
    assert results([(table, ("t",))], time)[0] == pytest.approx(np.full(len(A), table(time)))


def test_a_tabulated_law_goes_on_beyond_its_ends():
    (found,) = results([(Lines(np.array([0.0, 0.5, 2.0]), np.array([0.0, 1.0, 4.0])), ("a",))])
    assert found == pytest.approx(2 * A, nan_ok=True)


@pytest.mark.parametrize("count", [2, 3, 4, 5, 8, 9])
def test_a_tridiagonal_system_is_solved_from_both_ends(count):
    random = np.random.default_rng(count)
    (below, above), diagonal, right = random.normal(size=(2, count - 1)), np.full(count, 6.0), random.normal(size=count)
    exact = np.linalg.solve(np.diag(below, -1) + np.diag(diagonal) + np.diag(above, 1), right)
    assert solve_tridiagonal(below, diagonal, above, right) and right == pytest.approx(exact)


@pytest.mark.slow
def test_code_is_compiled_again_if_it_is_damaged_or_a_helper_has_changed(tmp_path, monkeypatch, caplog):
    def fresh_call(factor):
        """Its result, and whether it was compiled."""
        (tmp_path / "called.py").write_text(f"FACTOR = {factor}\ndef times(x):\n    return FACTOR * x\n")
        for name in ("called", "entry"):
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        helper._end()
        caplog.clear()
        with caplog.at_level(logging.INFO, "dcis_fem.compiling"):
            scaled = importlib.import_module("entry").scaled
            assert scaled(1) == factor  # a whole number first must not make it a function of whole numbers
            return scaled(0.5), bool(caplog.records)

    lines = "from called import times", "from dcis_fem.runtime.native.jit import compiled", "@compiled"
    (tmp_path / "entry.py").write_text("\n".join([*lines, "def scaled(x: float) -> float:", "    return times(x)\n"]))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    assert [fresh_call(2), fresh_call(2), fresh_call(3)] == [(1.0, True), (1.0, False), (1.5, True)]
    for packed in tmp_path.glob("*.zip"):
        packed.write_bytes(bytes(packed.stat().st_size))
    assert [fresh_call(3), fresh_call(3)] == [(1.5, True), (1.5, False)]
