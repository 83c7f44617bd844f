"""Recovery as a fixed point of T_N: by the paper's homotopy, or by Anderson acceleration."""

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.fixedpoint.anderson import anderson
from dcis_fem.fixedpoint.homotopy import halving_levels, homotopy
from dcis_fem.fixedpoint.maps import Outcome
from dcis_fem.inverse.evaluator import Evaluator
from dcis_fem.inverse.guess import LinearLaw, first_guess
from dcis_fem.inverse.operator import Operator
from dcis_fem.inverse.polynomials import PolynomialLaw, Polynomials
from dcis_fem.inverse.solution import Solution, plan_holds
from dcis_fem.inverse.trials import Trial
from dcis_fem.model.laws import FormulaLaw, Law
from dcis_fem.model.settings import Recovery
from dcis_fem.results.fit import HomotopyLevel


def prepare(evaluator: Evaluator, settings: Recovery, sigma_scale: float) -> tuple[Polynomials, Array]:
    """The space of laws and the anchor f₀ in it, with a plan made for the anchor."""
    guess = first_guess(evaluator) if settings.anchor is None else None
    anchor: Law = guess or FormulaLaw.parse(settings.anchor or 0)
    sigma = np.linspace(*evaluator.interval, 101)
    # A law far weaker than the problem's own rate is resolved against that rate, not against itself.
    weakest = LinearLaw(min(experiment.rate for experiment in evaluator.experiments) / 10)
    unit = max(float(np.sqrt(np.mean(law(sigma) ** 2))) for law in (anchor, weakest))
    reach = settings.extension_length or sigma_scale
    space = Polynomials(evaluator.interval, settings.degree, unit, reach, settings.bound, bool(settings.zero_at_zero))
    coordinates = space.fit(sigma, anchor(sigma), np.ones_like(sigma))
    evaluator.plan(Trial(guess or PolynomialLaw(space, coordinates)))
    return space, coordinates


def solve_fixed_point(
    evaluator: Evaluator, settings: Recovery, sigma_scale: float, method: str, fall_back: bool
) -> Solution:
    """Find f = T_N(f). With `fall_back`, the homotopy takes over when Anderson acceleration stalls."""
    space, anchor = prepare(evaluator, settings, sigma_scale)
    operator, tolerance = Operator(evaluator, space), settings.tolerance
    levels: list[HomotopyLevel] = []
    notes: list[str] = []

    def follow(start: Array, alphas: list[float]) -> Outcome:
        for stage in homotopy(operator, start, alphas, settings.cutoff, tolerance, space.nearest):
            law, solves = (
                PolynomialLaw(space, stage.outcome.point),
                (stage.picard_evaluations, stage.sperner_evaluations),
            )
            levels.append(HomotopyLevel(stage.alpha, law, stage.outcome.residual, *solves))
        return stage.outcome

    alphas = halving_levels(settings.levels)
    outcome = follow(anchor, alphas) if method == "homotopy" else anderson(operator, anchor, tolerance, space.nearest)
    if not outcome.converged and method == "anderson" and fall_back:
        notes.append(f"Anderson acceleration stalled at a residual of {outcome.residual:.2g}; the homotopy took over.")
        outcome = min(follow(anchor, alphas), outcome, key=lambda candidate: candidate.residual)
    for _ in range(2):
        if not outcome.converged or plan_holds(evaluator, Trial(PolynomialLaw(space, outcome.point))):
            break
        if levels:
            outcome = follow(outcome.point, [0.0])
        else:
            outcome = anderson(operator, outcome.point, tolerance, space.nearest, operator.take_secants(outcome.point))

    trial = Trial(PolynomialLaw(space, outcome.point))
    failure = f"{outcome.reason}, at a residual of {outcome.residual:.2g} against a tolerance of {tolerance:.2g}"
    return Solution(
        method,
        trial,
        evaluator.respond([trial])[0],
        failure=None if outcome.converged else failure,
        residual=outcome.residual,
        levels=tuple(levels),
        notes=tuple(notes),
    )
