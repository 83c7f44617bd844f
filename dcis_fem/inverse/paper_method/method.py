"""Recovery as a fixed point of T_N: by the paper's homotopy, or by Anderson acceleration."""

import numpy as np

from dcis_fem.arrays import Array, rms
from dcis_fem.errors import InputError
from dcis_fem.fixedpoint.anderson import anderson
from dcis_fem.fixedpoint.homotopy import halving_levels, homotopy
from dcis_fem.fixedpoint.maps import SearchResult
from dcis_fem.inverse.evaluator import Evaluator
from dcis_fem.inverse.guess import LinearLaw, first_guess
from dcis_fem.inverse.observations.traces import traces_among
from dcis_fem.inverse.paper_method.operator import Operator
from dcis_fem.inverse.paper_method.polynomials import PolynomialLaw, Polynomials
from dcis_fem.inverse.question import Question
from dcis_fem.inverse.solution import Solution
from dcis_fem.inverse.trials import Trial
from dcis_fem.model.laws import FormulaLaw, Law
from dcis_fem.model.settings import Recovery
from dcis_fem.results.fit import HomotopyLevel

_WEAKEST = 0.1  # the unit of the laws is at least the size of a linear law with this share of the problem's rate
_MOST_CALIBRATIONS = 2  # at the fixed point. The second is only a check.


def check_suits(evaluator: Evaluator, question: Question, method: str) -> None:
    """Refuse a question for which there is no map T_N."""
    if len(traces_among(evaluator.evidence.observations)) < len(evaluator.evidence.observations) or question.steady:
        raise InputError(
            f"{method} reads the law from the rate at which a trace changes, so it takes neither [[data]] nor a steady "
            "nutrient; use least-squares"
        )
    if question.coupled_by:
        raise InputError(
            f"{method} cannot take {question.coupled_by}: its map is for a nutrient that depends on its own law alone; "
            "use least-squares"
        )
    if question.functions:
        raise InputError(
            f"{method} cannot recover {', '.join(question.functions)}: its map is for the consumption law alone; use "
            "least-squares, or write the function's formula in its place"
        )
    if question.uncertain:
        raise InputError(
            f"{method} cannot estimate {', '.join(one.name for one in question.uncertain)}. Its map turns a trace "
            "into a law for one exact case, and has no equation for a parameter; use least-squares, or make the "
            "parameters constants"
        )


def prepare(evaluator: Evaluator, settings: Recovery, sigma_scale: float) -> tuple[Polynomials, Array]:
    """The space of laws and the anchor f₀ in it, with the evaluator calibrated at the anchor."""
    guess = first_guess(evaluator) if settings.anchor is None else None
    anchor: Law = guess or FormulaLaw.parse(settings.anchor or 0)
    sigma = np.linspace(*evaluator.evidence.interval, 101)
    weakest = LinearLaw(_WEAKEST * min(experiment.rate for experiment in evaluator.evidence.experiments))
    unit = max(rms(law(sigma)) for law in (anchor, weakest))
    reach = settings.extension_length or sigma_scale
    space = Polynomials(
        evaluator.evidence.interval, settings.degree, unit, reach, settings.bound, bool(settings.zero_at_zero)
    )
    coordinates = space.fit(sigma, anchor(sigma), np.ones_like(sigma))
    evaluator.calibrate(Trial(guess or PolynomialLaw(space, coordinates)))
    return space, coordinates


def solve_fixed_point(
    evaluator: Evaluator, settings: Recovery, sigma_scale: float, method: str, fall_back: bool
) -> Solution:
    """Find f = T_N(f).

    Args:
        evaluator: The traces and their models.
        settings: N, the anchor, the levels and the tolerance.
        sigma_scale: The size of σ, which is by default the length ℓ of the extension.
        method: "homotopy" or "anderson".
        fall_back: Whether the homotopy takes over when Anderson acceleration stalls.
    """
    space, anchor = prepare(evaluator, settings, sigma_scale)
    operator, tolerance = Operator(evaluator, space), settings.tolerance
    levels: list[HomotopyLevel] = []
    notes: list[str] = []

    def follow(start: Array, alphas: list[float]) -> SearchResult:
        for stage in homotopy(operator, start, alphas, settings.cutoff, tolerance, space.nearest):
            law = PolynomialLaw(space, stage.outcome.point)
            solves = stage.picard_evaluations, stage.sperner_evaluations
            levels.append(HomotopyLevel(stage.alpha, law, stage.outcome.residual, *solves))
        return stage.outcome

    alphas = halving_levels(settings.levels)
    outcome = follow(anchor, alphas) if method == "homotopy" else anderson(operator, anchor, tolerance, space.nearest)
    if not outcome.converged and method == "anderson" and fall_back:
        notes.append(f"Anderson acceleration stalled at a residual of {outcome.residual:.2g}; the homotopy took over.")
        outcome = min(follow(anchor, alphas), outcome, key=lambda candidate: candidate.residual)
    for _ in range(_MOST_CALIBRATIONS):
        changed = outcome.converged and evaluator.recalibrate(Trial(PolynomialLaw(space, outcome.point)))
        if not changed:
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
