from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dcis_fem.fixedpoint.anderson import anderson
from dcis_fem.fixedpoint.homotopy import halving_levels, homotopy
from dcis_fem.fixedpoint.picard import picard
from dcis_fem.fixedpoint.pivoting import LabelledSimplex, walk
from dcis_fem.fixedpoint.sperner import Box, sperner, sperner_label, sperner_near


def rotation(n):
    """Turns each pair of axes by two radians; an odd axis is reflected."""
    matrix = -np.eye(n)
    for i in range(0, n - 1, 2):
        matrix[i : i + 2, i : i + 2] = [[np.cos(2), -np.sin(2)], [np.sin(2), np.cos(2)]]
    return matrix


def unruly_map(kind, n):
    """A map on which Picard iteration fails, and its fixed point in [0, 1]ⁿ."""
    centre, turn = np.linspace(0.37, 0.61, n), rotation(n)
    if kind == "on a face":
        centre[0] = 1.0
    moves = {
        "rotation": lambda d: turn @ d,
        "expansion": lambda d: -3 * d + 0.5 * np.roll(d, 1) ** 2,
        "repelling": lambda d: 2 * d,
        "non-smooth": lambda d: -2.5 * d + 0.8 * np.abs(np.roll(d, 1)),
        "on a face": lambda d: 1.5 * turn @ d,
    }
    return lambda x: centre + moves[kind](x - centre), centre


@pytest.mark.parametrize("n", range(1, 9))
@pytest.mark.parametrize("kind", ["rotation", "expansion", "repelling", "non-smooth", "on a face"])
def test_sperner_finds_what_picard_cannot(kind, n):
    function, centre = unruly_map(kind, n)
    start = np.full(n, 0.3)
    assert not picard(function, start, 1e-7, 200).converged
    outcome = sperner(function, Box(np.zeros(n), np.ones(n)), start, 1e-7, 20_000)
    assert outcome.converged
    assert outcome.residual == np.linalg.norm(function(outcome.point) - outcome.point)
    assert outcome.point == pytest.approx(centre, abs=1e-6)


def wavy_map(seed):
    """½ + ½·sin(Ax + b), which maps the unit cube into itself, and which no affine model describes."""
    random = np.random.default_rng(seed)
    n = 2 + seed % 4
    matrix, shift = random.normal(0, 4, (n, n)), random.uniform(0, 2 * np.pi, n)
    return lambda x: 0.5 + 0.5 * np.sin(matrix @ x + shift), n


def solved_wavy_maps():
    cubes = ((function, Box(np.zeros(n), np.ones(n)), np.full(n, 0.5)) for function, n in map(wavy_map, range(24)))
    return sum(sperner(*cube, 1e-8, 5000).converged for cube in cubes)


def test_pivoting_finds_fixed_points_that_its_first_cell_does_not(monkeypatch):
    with_pivots = solved_wavy_maps()

    def first_cell(label, n):
        vertices = tuple(tuple(int(axis < k) for axis in range(n)) for k in range(n + 1))
        yield LabelledSimplex(vertices, tuple(map(label, vertices)))

    monkeypatch.setattr("dcis_fem.fixedpoint.sperner.walk", first_cell)
    assert with_pivots >= 18 and solved_wavy_maps() <= with_pivots / 2


def test_a_box_that_misses_the_fixed_point_says_so_and_then_moves():
    def function(x):
        return 5 - 2 * (x - 5) + 0.3 * np.sin(x - 5)

    outcome = sperner(function, Box(np.zeros(2), np.ones(2)), np.full(2, 0.5), 1e-8, 1000)
    assert not outcome.converged
    assert "face" in outcome.reason
    assert sperner_near(function, np.full(2, 0.5), 0.5, 1e-8, 1000).point == pytest.approx([5, 5])


def test_a_map_with_no_fixed_point_never_converges():
    outcome = sperner(lambda x: np.where(x < 0.5, 0.9, 0.1), Box(np.zeros(2), np.ones(2)), np.full(2, 0.2), 1e-6, 500)
    assert not outcome.converged


@given(st.integers(1, 5), st.integers(0, 2**32 - 1))
def test_the_walk_keeps_its_invariants_under_random_labels(n, seed):
    random = np.random.default_rng(seed)
    box, labels = Box(-random.integers(0, 4, n), random.integers(1, 4, n)), {}

    def label(vertex):
        return labels.setdefault(vertex, sperner_label(np.array(vertex), random.uniform(-4, 4, n), box))

    path = list(walk(label, n))
    assert [simplex.complete for simplex in path] == [False] * (len(path) - 1) + [True]
    assert len({frozenset(simplex.vertices) for simplex in path}) == len(path)
    for simplex in path:
        vertices = np.array(simplex.vertices)
        steps = [tuple(step) for step in np.diff(vertices, axis=0)]
        assert len(set(steps)) == len(steps)
        assert all(step == (-1,) * n or sorted(step) == [0] * (n - 1) + [1] for step in steps)
        assert simplex.labels == tuple(labels[vertex] for vertex in simplex.vertices)
        assert {n if step[0] < 0 else step.index(1) for step in steps} <= set(simplex.labels)
        assert (vertices >= box.lower - 2).all() and (vertices <= box.upper + 2).all()
    for before, after in pairwise(path):
        assert len(set(after.vertices) - set(before.vertices)) == 1


def test_anderson_tames_an_expansion_and_keeps_iterates_admissible():
    function, centre = unruly_map("expansion", 5)
    seen = []
    outcome = anderson(lambda x: seen.append(x) or function(x), np.zeros(5), 1e-9, lambda x: np.clip(x, 0, 1))
    assert outcome.point == pytest.approx(centre, abs=1e-8)
    assert len(seen) < 20
    assert np.min(seen) >= 0 and np.max(seen) <= 1


def test_anderson_goes_on_at_once_from_the_secants_of_a_shifted_map():
    matrix, steps = -2 * rotation(4) + np.diag([0.1, 0.5, 0.9, 1.3]), np.random.default_rng(0).normal(size=(4, 4))
    cold, warm = (
        anderson(lambda x: matrix @ x + 1, np.zeros(4), 1e-9, secants=secants)
        for secants in ((), [(step, matrix @ step) for step in steps])
    )
    assert warm.converged and len(warm.residuals) == 2 and len(cold.residuals) > 5


def test_anderson_says_when_it_stalls():
    assert not anderson(lambda x: x + 1, np.zeros(3), 1e-6).converged


def test_the_homotopy_searches_only_below_its_cutoff():
    function, centre = unruly_map("on a face", 4)
    stages = list(homotopy(function, np.zeros(4), halving_levels(5), cutoff=0.2, tolerance=1e-8))
    assert [stage.sperner_evaluations > 0 for stage in stages] == [False, False, False, True, True, True]
    assert stages[-1].outcome.point == pytest.approx(centre, abs=1e-7)
