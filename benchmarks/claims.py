"""The paper's claims, measured on its radial examples."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

import numpy as np

import dcis_fem
from dcis_fem.arrays import Array
from dcis_fem.cli.console import say_table
from dcis_fem.examples import PAPER
from dcis_fem.fixedpoint.homotopy import halving_levels, homotopy
from dcis_fem.fixedpoint.maps import SearchResult, residual
from dcis_fem.fixedpoint.picard import picard
from dcis_fem.fixedpoint.sperner import sperner_near
from dcis_fem.forward.scales import natural_rate
from dcis_fem.forward.solvers import CaseModel
from dcis_fem.inverse.evaluator import Evaluator
from dcis_fem.inverse.ledger import Ledger
from dcis_fem.inverse.observations.evidence import Evidence
from dcis_fem.inverse.observations.observation import Experiment
from dcis_fem.inverse.observations.traces import TraceObservation
from dcis_fem.inverse.paper_method.method import prepare
from dcis_fem.inverse.paper_method.operator import Operator
from dcis_fem.inverse.paper_method.polynomials import Polynomials


@contextmanager
def operator_of(name: str) -> Iterator[tuple[Operator, Polynomials, Array]]:
    """An example's T_N, its space, and its anchor."""
    case = dcis_fem.load_example(name)
    with closing(CaseModel(case)) as solver:
        seen = TraceObservation(dcis_fem.exact_trace(case), 0)
        evaluator = Evaluator(Ledger(Evidence([Experiment(solver, (seen,), natural_rate(case.problem))]), budget=10**6))
        space, anchor = prepare(evaluator, case.recovery, case.problem.sigma_scale)
        yield Operator(evaluator, space), space, anchor


def picard_ratios(name: str, alpha: float) -> Array:
    """The factor by which each Picard iteration changes the residual."""
    with operator_of(name) as (operator, _, anchor):
        residuals = np.array(picard(lambda x: (1 - alpha) * operator(x) + alpha * anchor, anchor, 1e-6, 10).residuals)
    return residuals[1:] / residuals[:-1]


def by_degree(name: str, degrees: tuple[int, ...]) -> list[dcis_fem.Fit]:
    cases = [dcis_fem.load_example(name, {"recovery.degree": degree}) for degree in degrees]
    return [dcis_fem.recover(case, dcis_fem.exact_trace(case), "anderson") for case in cases]


def picard_against_sperner(name: str, iterations: int, tolerance: float) -> tuple[Array, SearchResult]:
    """At α = 0, from the last level's law: the residuals of Picard left to run, and the Sperner search."""
    with operator_of(name) as (operator, space, anchor):
        *_, last = homotopy(operator, anchor, halving_levels(6)[:-1], 0.0, tolerance, space.nearest)
        start = point = last.outcome.point
        residuals = []
        for _ in range(iterations):
            residuals.append(residual(operator, point))
            point = operator(point)
        return np.array(residuals), sperner_near(operator, start, 4 * residuals[0], tolerance, 1000, space.nearest)


def main() -> None:
    rows = []
    for name in PAPER[:3]:
        residuals, search = picard_against_sperner(name, 100, 1e-5)
        row = {
            "example": name,
            "Picard ratio, α = 1/2": picard_ratios(name, 0.5).max(),
        }
        rows.append(row | {"Picard, α = 0: least": residuals.min(), "100th": residuals[-1], "Sperner": search.residual})
    say_table(rows)
    degrees = (1, 2, 3, 4, 5, 6, 7, 8)
    fits = {name: by_degree(name, degrees) for name in PAPER[:3]}
    say_table(
        [{"e2 at N": name} | {str(n): fit.error for n, fit in zip(degrees, fits[name], strict=True)} for name in fits]
    )
