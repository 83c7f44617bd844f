"""A least-squares recovery from start to end: the fit, and then all that can be said of its uncertainty."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.inverse.advice import beyond_their_ranges
from dcis_fem.inverse.diagnosis.bounds import pressed_bound
from dcis_fem.inverse.diagnosis.conflicts import conflict
from dcis_fem.inverse.diagnosis.confounding import confounded
from dcis_fem.inverse.diagnosis.falling import Release, release
from dcis_fem.inverse.diagnosis.outliers import outliers
from dcis_fem.inverse.draws.bootstrap import bootstrap_refits
from dcis_fem.inverse.draws.ensemble import of_a_formula, of_splines
from dcis_fem.inverse.evaluator import Evaluator
from dcis_fem.inverse.fitting.escapes import unfelt_parameters
from dcis_fem.inverse.fitting.first_splines import ranges_seen
from dcis_fem.inverse.fitting.from_one_start import fit_formula
from dcis_fem.inverse.fitting.state import FitState
from dcis_fem.inverse.observations.noise import Noise
from dcis_fem.inverse.observations.outlines import OutlineObservation
from dcis_fem.inverse.observations.traces import TraceObservation, traces_among
from dcis_fem.inverse.question import Question
from dcis_fem.inverse.search import Search, falls_short, search
from dcis_fem.inverse.solution import Cause, Objection, Solution
from dcis_fem.inverse.trials import FREE_LAW
from dcis_fem.inverse.uncertainty.bands import band_of_draws, determined_range, holding, joined, leaves_band
from dcis_fem.inverse.uncertainty.estimates import correlation, estimate_parameters
from dcis_fem.inverse.uncertainty.linearisation import Linearisation
from dcis_fem.inverse.uncertainty.profiles import BetterFit
from dcis_fem.inverse.uncertainty.sensitivity import sensitivities
from dcis_fem.inverse.uncertainty.starts import Finish, as_good
from dcis_fem.results.details import FitDetails
from dcis_fem.results.estimate import Estimate
from dcis_fem.results.functions import Band, FittedFunction
from dcis_fem.results.response import Response

_MOST_RESTARTS = 2  # from better fits that a profile comes upon
_AS_ZERO = 1e-3  # of the range that was seen: a lower end this near zero is zero
_WITHOUT_PROFILES = (
    "The profiles were skipped, so each interval is only the quadratic estimate. It is too narrow for a parameter that "
    "the data bound on one side or not at all; fit again with recovery.profiles = true before you quote it."
)


def solve_least_squares(evaluator: Evaluator, question: Question) -> Solution:
    """Fit the free law or the case's own, with the other unknowns, and find how well they are known.

    Args:
        evaluator: The measurements and their models.
        question: What is unknown, and the settings.

    Raises:
        BudgetSpent: If the solves run out.
    """
    found, starts = search(evaluator, question), question.settings.starts
    for remaining in range(_MOST_RESTARTS, -1, -1):
        try:
            solution = _assessed(found, question, watchful=remaining > 0)
            break
        except BetterFit as better:
            unknowns = found.best.unknowns
            found = replace(found, best=fit_formula(evaluator, unknowns, unknowns.values(better.point)))
    return _with_rivals(solution, found.best, found.finishes, starts) if starts > 1 else solution


def _assessed(found: Search, question: Question, watchful: bool) -> Solution:
    """If `watchful`, the profiles of a formula may raise BetterFit."""
    fit, evaluator, settings = found.best, found.best.evaluator, question.settings
    responses, linear = fit.responses, Linearisation.of(fit)
    calls = evaluator.calls(fit.trial)
    interval, posterior = _interval(fit, responses), fit.posterior
    ranges = {FREE_LAW: interval, **ranges_seen(question.functions, calls)}
    released = [release(fit, name, ranges[name]) for name in fit.unknowns.spaces]
    objection, warnings = _diagnosed(fit, linear, released)
    sound = not (fit.failure or objection or falls_short(fit))
    follow, has_parameters = sound and settings.profiles, bool(fit.unknowns.parameters)
    if follow and has_parameters:
        _announce(fit)
    linear = linear.allowing_for_misfit(fit)  # only now, as it would hide what the diagnosis looks for
    details: FitDetails = {"effective_parameters": posterior.parameters}
    refits = bootstrap_refits(fit, settings.bootstrap, settings.seed) if settings.bootstrap and sound else np.empty(0)
    reached = [*interval, *(end for response in responses for end in response.sigma_range)]
    span = min(reached), max(reached)
    if fit.unknowns.spaces:
        leeways = {one.name: one.leeway(fit, one.name in calls and calls[one.name].at_points) for one in released}
        ensemble = of_splines(found, linear, leeways, span, refits, settings.seed)
        estimates = estimate_parameters(fit, linear, ensemble.coordinates, follow=follow)
    else:
        estimates, before = estimate_parameters(fit, linear, follow=follow, watchful=watchful), evaluator.ledger.solves
        ensemble = of_a_formula(found, linear, span, settings)
        details["draw_solves"] = evaluator.ledger.solves - before
    if law_space := fit.unknowns.spaces.get(FREE_LAW):
        details |= {"penalty": float(posterior.penalty[0]), "spline_intervals": len(law_space.breaks) - 1}
    bands = {name: _with_refits(band, fit, name, refits) for name, band in ensemble.bands.items()}
    determined = {name: determined_range(fit.trial.function(name), band, ranges[name]) for name, band in bands.items()}
    in_doubt = [name for name in fit.unknowns.spaces if not determined[name]]
    in_doubt += [one.name for one in question.uncertain if one.sd is None and not estimates[one.name].determined]
    pairs = zip(evaluator.evidence.observations, linear.noises, strict=True)
    noises = [(seen, noise) for seen, noise in pairs if isinstance(seen, TraceObservation)]
    details["noise_correlation"] = [noise.correlation for _, noise in noises]
    details["noise_growth"] = [noise.growth for _, noise in noises]
    notes = [note for _, noise in noises for note in _noise_notes(noise)]
    has_laws = settings.laws or any(one.laws for one in question.functions.values())
    notes += [_WITHOUT_PROFILES] * (not settings.profiles and bool(has_parameters or has_laws))
    return Solution(
        "least-squares",
        fit.trial,
        responses,
        failure=fit.failure or _inert(fit),
        stalled=bool(fit.unsolved or _inert(fit)),
        objection=objection,
        warnings=(*warnings, *_doubts_of_outlines(fit, responses), *beyond_their_ranges(question, calls)),
        band=bands[FREE_LAW],
        draws=ensemble.draws,
        half_widths=linear.half_widths(fit),
        parameters=estimates,
        correlation=correlation(linear, len(estimates)) if estimates else None,
        functions={
            name: FittedFunction(fit.trial.function(name), one.range, ranges[name], bands[name], determined[name])
            for name, one in question.functions.items()
        },
        confounded=tuple(confounded(fit, linear, ranges, in_doubt)),
        sensitivities=sensitivities(fit, question.exact_inputs, ranges),
        interval=interval,
        noise=tuple(_sample_noise(*pair) for pair in noises),
        notes=(*dict.fromkeys(notes), *ensemble.notes),
        details=details,
    )


def _with_refits(band: Band, fit: FitState, name: str, refits: Array) -> Band:
    """The band of the law or a function, widened to hold the best fit, and to that of any refits of a bootstrap."""
    band = holding(band, [fit.trial.function(name)])
    if not len(refits):
        return band
    values = np.array([fit.unknowns.trial(point).function(name)(band.sigma) for point in refits])
    return joined(band_of_draws(band.sigma, values, f"bootstrap of {len(refits)}"), band)


def _announce(fit: FitState) -> None:
    """The profiles may take much longer than the fit did."""
    values = ", ".join(f"{name} = {value:.4g}" for name, value in fit.unknowns.values(fit.point).items())
    logging.getLogger("dcis_fem.estimates").info(f"Best fit so far: {values}.")


def _diagnosed(
    fit: FitState, linear: Linearisation, released: Sequence[Release]
) -> tuple[Objection | None, tuple[str, ...]]:
    """The likeliest reason not to believe the fit, and lesser doubts. A wild row can look like either other fault."""
    wild = outliers(fit, linear)
    warnings = tuple(f"Check the data: {one.clause}." for one in wild if not one.dominant)
    if dominant := [one.clause for one in wild if one.dominant]:
        fix = "Such a row decides the fit; correct it, or leave it out"
        return Objection(f"{'; '.join(dominant)}. {fix}", Cause.DATA), warnings
    if clause := conflict(fit, linear):
        return Objection(clause, Cause.DATA), warnings
    if pressing := [one for one in released if one.objection]:
        worst = max(pressing, key=lambda one: one.proof)
        return Objection(str(worst.objection), Cause.FALLING_LAW if worst.name == FREE_LAW else Cause.BOUND), warnings
    clause = pressed_bound(fit, linear)
    return Objection(clause, Cause.BOUND) if clause else None, warnings


def _doubts_of_outlines(fit: FitState, responses: Sequence[Response]) -> list[str]:
    pairs = fit.evidence.paired(responses)
    return list(filter(None, (seen.doubt(own) for seen, own in pairs if isinstance(seen, OutlineObservation))))


def _inert(fit: FitState) -> str | None:
    """A clause if a formula misses the data, and no parameter changes that anywhere between its bounds."""
    if len(unfelt_parameters(fit)) < len(fit.point) or not falls_short(fit):
        return None
    names = ", ".join(axis.parameter.name for axis in fit.unknowns.axes)
    return f"the measurements hardly respond to {names}, so the fit could not move; check the formulas and the bounds"


def _interval(fit: FitState, responses: Sequence[Response]) -> tuple[float, float]:
    """The range of σ that was seen. Smoothing a trace shows it only if the probe is ideal and the noise is white."""
    evaluator, traces = fit.evaluator, traces_among(fit.evidence.observations)
    ideal = all(sensor.ideal for response in responses for sensor in response.sensors)
    white = not any(one.correlation for one in fit.noises)
    if ideal and white and len(traces) == len(evaluator.evidence.observations) and all(seen.ideal for seen in traces):
        return evaluator.evidence.interval
    showing, pairs = evaluator.evidence.showing_the_law, evaluator.evidence.paired(responses)
    fitted = [seen.fitted_interval(response) for seen, response in pairs if seen in showing]
    low, high = np.min(fitted), np.max(fitted)
    if space := fit.unknowns.spaces.get(FREE_LAW):
        low, high = np.clip([low, high], *space.span)
    return (
        (0.0 if abs(low) < _AS_ZERO * high else float(low), float(high)) if low < high else evaluator.evidence.interval
    )


def _sample_noise(seen: TraceObservation, noise: Noise) -> float:
    """Neighbouring samples hide noise that they share, so it may be more than they show."""
    shared = noise.correlation and not seen.noise_given
    return max(seen.sample_noise, noise.level) if shared else seen.sample_noise


def _noise_notes(noise: Noise) -> list[str]:
    notes = []
    if noise.correlation:
        notes.append(f"The noise is correlated, by {noise.correlation:.2f} from one point to the next")
    if noise.growth > 1:
        notes.append(f"The noise grows with the signal, by a factor of {noise.growth:.2g}")
    return [f"{note}; the band allows for that." for note in notes]


def _with_rivals(solution: Solution, fit: FitState, finishes: Sequence[Finish], starts: int) -> Solution:
    """The solution, with its intervals widened to hold any other fit that is as good."""
    assert solution.band and solution.interval
    bands = {name: (one.band, one.interval) for name, one in solution.functions.items() if one.band}
    bands[FREE_LAW] = solution.band, solution.interval

    def differs(finish: Finish) -> bool:
        values, estimates = finish.trial.values, solution.parameters
        is_outside = any(not one.lower <= values[name] <= one.upper for name, one in estimates.items())
        return is_outside or any(leaves_band(finish.trial.function(name), *own) for name, own in bands.items())

    others = [finish for finish in finishes if differs(finish)]
    rivals = as_good(fit, others)
    counts = {
        "agree with this fit": len(finishes) - len(others),
        "ended at another fit that is as good": len(rivals),
        "ended at a worse fit": len(others) - len(rivals),
        "did not end": starts - len(finishes),
    }
    tally = ", ".join(f"{count} {outcome}" for outcome, count in counts.items() if count)
    note = f"Of {starts} starts, {tally}."
    solution = replace(solution, notes=(*solution.notes, note), details=solution.details | {"starts": counts})
    if not rivals:
        return solution
    parameters = {
        name: _spanning(one, [rival.trial.values[name] for rival in rivals])
        for name, one in solution.parameters.items()
    }
    elsewhere = ", ".join(f"{name} = {value:.4g}" for name, value in rivals[0].trial.values.items()) or "another law"
    rivalry = f"The starts disagree: the data are fitted as well by {elsewhere}. The band and the intervals hold both."
    return replace(solution, parameters=parameters, rivalry=rivalry)


def _spanning(estimate: Estimate, values: list[float]) -> Estimate:
    """An interval that holds some rivals, each with as much doubt as the estimate has."""
    outside = [value for value in values if not estimate.lower <= value <= estimate.upper]
    if not outside:
        return estimate
    lower = min(estimate.lower, min(outside) - (estimate.value - estimate.lower))
    upper = max(estimate.upper, max(outside) + (estimate.upper - estimate.value))
    return replace(estimate, lower=lower, upper=upper, determined=False, ambiguous=True)
