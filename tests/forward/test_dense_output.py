"""Readings at very many times: they are right, and their cost follows the solution."""

from dataclasses import replace

import numpy as np
import pytest
from support import RADIAL, open_case, trefoil

import dcis_fem
from dcis_fem.forward.dense_output import dense_output
from dcis_fem.forward.solvers import solver_for
from dcis_fem.measurements.readings import MeasureReadings, PlacedReadings

KNOTS, TIMES = np.linspace(0, 1, 21), np.sort(np.random.default_rng(0).uniform(0, 1, 5000))


def densely(function):
    """Its values at all the times, and at how many it was read."""
    counts = []

    def read(times):
        counts.append(len(times))
        return function(times)[:, None]

    wanted = np.arange(len(TIMES)), np.zeros(len(TIMES), dtype=int)
    return dense_output(read, KNOTS, TIMES, wanted, lambda table: np.array([1e-5])), sum(counts)


@pytest.mark.parametrize(
    ("function", "error"),
    [
        (lambda t: np.sin(3 * t), 2e-5),
        (lambda t: np.sqrt(np.maximum(t - 0.4321, 0)), 1e-3),
        (lambda t: np.abs(t - 0.987), 1e-3),
        (lambda t: 1.0 * (t > 0.013), 1e-12),
    ],
    ids=["smooth", "a core sets in", "a kink", "a jump"],
)
def test_intervals_are_halved_where_a_quantity_bends(function, error):
    found, reads = densely(function)
    assert np.abs(found - function(TIMES)).max() < error and np.median(np.abs(found - function(TIMES))) < 1e-5
    assert reads < 120


def test_noise_is_not_pursued():
    random = np.random.default_rng(1)
    found, reads = densely(lambda t: t + random.normal(0, 3e-5, len(t)))
    assert np.abs(found - TIMES).max() < 3e-4 and reads < 200


def read(case, readings):
    response = solver_for(case, readings=readings).respond(case.consumption)
    return response.samples.reshape(len(readings), -1), response.outside.reshape(len(readings), -1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "measure", "field"),
    [
        (lambda: dcis_fem.load_example("spheroid"), "necrotic_radius", "sigma"),
        (lambda: dcis_fem.load_example("radiation"), "killed_fraction", "live"),
        (lambda: trefoil(RADIAL), "lumen_area", "sigma"),
        (lambda: open_case({"numerics.solver": "fem", "model.consumption": "sigma"}), "radius", "sigma"),
    ],
    ids=["a core", "doses", "collocation", "finite elements"],
)
def test_many_times_agree_with_few(case, measure, field):
    case = case()
    times = case.problem.end_time * np.random.default_rng(2).permutation(TIMES)
    depths = case.problem.geometry.thickness * np.resize([0.1, 0.5], len(times))
    readings = [MeasureReadings(times, measure), PlacedReadings(times, field, depths, "depth")]
    many, _ = read(case, readings)
    few, _ = read(case, [replace(readings[0], times=times[:9]), PlacedReadings(times[:9], field, depths[:9], "depth")])
    assert (np.abs(many[:, :9] - few).max(axis=1) < 2e-4 * np.abs(many).max(axis=1)).all()


def test_a_place_is_outside_until_the_tumour_reaches_it():
    """The unit disc's radius is exp(t/2)."""
    _, (outside,) = read(open_case(), [PlacedReadings(TIMES, "sigma", np.full(len(TIMES), 1.3), "r")])
    assert (outside == (1.001 * np.exp(TIMES / 2) < 1.3)).all()
