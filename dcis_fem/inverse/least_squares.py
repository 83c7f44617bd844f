"""A least-squares recovery from start to end: the fit, and then all that can be said of its uncertainty."""

import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.inverse.advice import beyond_their_ranges
from dcis_fem.inverse.diagnosis.confounding import confounded
from dcis_fem.inverse.diagnosis.falling import Leeway, release
from dcis_fem.inverse.diagnosis.objections import diagnosed, doubts_of_outlines
from dcis_fem.inverse.draws.bootstrap import bootstrap_refits
from dcis_fem.inverse.draws.ensemble import Ensemble, of_a_formula, of_splines
from dcis_fem.inverse.evaluator import Evaluator
from dcis_fem.inverse.fitting.escapes import unfelt_parameters
from dcis_fem.inverse.fitting.first_splines import ranges_seen
from dcis_fem.inverse.fitting.from_one_start import fit_formula
from dcis_fem.inverse.fitting.state import FitState
from dcis_fem.inverse.observations.noise import Noise
from dcis_fem.inverse.observations.traces import TraceObservation, traces_among
from dcis_fem.inverse.question import Question
from dcis_fem.inverse.rivals import with_rivals
from dcis_fem.inverse.search import Search, falls_short, search
from dcis_fem.inverse.solution import Solution
from dcis_fem.inverse.trials import FREE_LAW
from dcis_fem.inverse.uncertainty.bands import band_of_draws, determined_range, holding, joined
from dcis_fem.inverse.uncertainty.estimates import correlation, estimate_parameters
from dcis_fem.inverse.uncertainty.linearisation import Linearisation
from dcis_fem.inverse.uncertainty.profiles import BetterFit
from dcis_fem.inverse.uncertainty.sensitivity import sensitivities
from dcis_fem.model.settings import Recovery
from dcis_fem.results.details import FitDetails
from dcis_fem.results.estimate import Estimate
from dcis_fem.results.functions import Band, FittedFunction
from dcis_fem.results.response import Response

_MOST_RESTARTS = 2  # of the fit, each from a better point that a profile has found
_AS_ZERO = 1e-3  # a lower end of the range of σ that is within this share of the upper end counts as zero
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
    return with_rivals(solution, found.best, found.finishes, starts) if starts > 1 else solution


def _assessed(found: Search, question: Question, watchful: bool) -> Solution:
    """The best fit with its diagnosis, intervals and bands. If `watchful`, a formula's profiles may raise BetterFit."""
    fit, settings, linear = found.best, question.settings, Linearisation.of(found.best)
    responses, calls = fit.responses, fit.evaluator.calls(fit.trial)
    ranges = {FREE_LAW: _interval(fit, responses), **ranges_seen(question.functions, calls)}

    released = [release(fit, name, ranges[name]) for name in fit.unknowns.spaces]
    objection, warnings = diagnosed(fit, linear, released)
    is_sound = not (fit.failure or objection or falls_short(fit))
    if not is_sound:  # its intervals are only a best attempt, which is not worth more solves
        settings = settings.model_copy(update={"profiles": False, "bootstrap": 0})

    linear = linear.allowing_for_misfit(fit)  # only now, as it would hide what the diagnosis looks for
    leeways = {one.name: one.leeway(fit, one.name in calls and calls[one.name].at_points) for one in released}
    estimates, ensemble = _intervals_and_draws(found, linear, leeways, ranges[FREE_LAW], settings, watchful)
    bands = ensemble.bands
    determined = {name: determined_range(fit.trial.function(name), band, ranges[name]) for name, band in bands.items()}
    in_doubt = [name for name in fit.unknowns.spaces if not determined[name]]
    in_doubt += [one.name for one in question.uncertain if one.sd is None and not estimates[one.name].determined]

    pairs = zip(fit.evidence.observations, linear.noises, strict=True)
    of_traces = {seen: noise for seen, noise in pairs if isinstance(seen, TraceObservation)}
    return Solution(
        "least-squares",
        fit.trial,
        responses,
        failure=fit.failure or _inert(fit),
        stalled=bool(fit.unsolved or _inert(fit)),
        objection=objection,
        warnings=(*warnings, *doubts_of_outlines(fit, responses), *beyond_their_ranges(question, calls)),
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
        interval=ranges[FREE_LAW],
        noise=tuple(_sample_noise(*pair) for pair in of_traces.items()),
        notes=(*_notes(question, of_traces.values()), *ensemble.notes),
        details=_details(fit, ensemble, of_traces.values()),
    )


def _intervals_and_draws(
    found: Search,
    linear: Linearisation,
    leeways: Mapping[str, Leeway],
    interval: tuple[float, float],
    settings: Recovery,
    watchful: bool,
) -> tuple[dict[str, Estimate], Ensemble]:
    """Each parameter's estimate, and the draws with their bands. `interval` is the range of σ that was seen."""
    fit = found.best
    if settings.profiles and fit.unknowns.parameters:
        _announce(fit)
    refits = bootstrap_refits(fit, settings.bootstrap, settings.seed) if settings.bootstrap else np.empty(0)
    reached = [*interval, *(end for response in fit.responses for end in response.sigma_range)]
    span = min(reached), max(reached)
    if fit.unknowns.spaces:  # the intervals hold the draws
        ensemble = of_splines(found, linear, leeways, span, refits, settings.seed)
        estimates = estimate_parameters(fit, linear, ensemble.coordinates, follow=settings.profiles)
    else:  # the draws start from the profiles' solves
        estimates = estimate_parameters(fit, linear, follow=settings.profiles, watchful=watchful)
        ensemble = of_a_formula(found, linear, span, settings)
    bands = {name: _with_refits(band, fit, name, refits) for name, band in ensemble.bands.items()}
    return estimates, replace(ensemble, bands=bands)


def _details(fit: FitState, ensemble: Ensemble, noises: Collection[Noise]) -> FitDetails:
    details: FitDetails = {"effective_parameters": fit.posterior.parameters}
    if ensemble.solves is not None:
        details["draw_solves"] = ensemble.solves
    if space := fit.unknowns.spaces.get(FREE_LAW):
        details |= {"penalty": float(fit.posterior.penalty[0]), "spline_intervals": len(space.breaks) - 1}
    details["noise_correlation"] = [noise.correlation for noise in noises]
    details["noise_growth"] = [noise.growth for noise in noises]
    return details


def _notes(question: Question, noises: Collection[Noise]) -> list[str]:
    settings = question.settings
    has_intervals = question.uncertain or settings.laws or any(one.laws for one in question.functions.values())
    notes = list(dict.fromkeys(note for noise in noises for note in _noise_notes(noise)))
    return [*notes, _WITHOUT_PROFILES] if has_intervals and not settings.profiles else notes


def _with_refits(band: Band, fit: FitState, name: str, refits: Array) -> Band:
    """The band of the law or a function, widened to hold the best fit and the band of any bootstrap refits."""
    band = holding(band, [fit.trial.function(name)])
    if not len(refits):
        return band
    values = np.array([fit.unknowns.trial(point).function(name)(band.sigma) for point in refits])
    return joined(band_of_draws(band.sigma, values, f"bootstrap of {len(refits)}"), band)


def _announce(fit: FitState) -> None:
    """Log the fitted values now, since the profiles may take much longer than the fit did."""
    values = ", ".join(f"{name} = {value:.4g}" for name, value in fit.unknowns.values(fit.point).items())
    logging.getLogger("dcis_fem.estimates").info(f"Best fit so far: {values}.")


def _inert(fit: FitState) -> str | None:
    """A clause for the verdict if a formula misses the data, and the data hardly respond to any parameter."""
    if len(unfelt_parameters(fit)) < len(fit.point) or not falls_short(fit):
        return None
    names = ", ".join(axis.parameter.name for axis in fit.unknowns.axes)
    return f"the measurements hardly respond to {names}, so the fit could not move; check the formulas and the bounds"


def _interval(fit: FitState, responses: Sequence[Response]) -> tuple[float, float]:
    """The range of σ that the measurements saw.

    The smoothed traces give it if there are only traces, with ideal probes and white noise. Otherwise it is read from
    the fitted model.
    """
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
    """The noise of one sample. Differences of neighbours understate correlated noise, so the fit's level may count."""
    shared = noise.correlation and not seen.noise_given
    return max(seen.sample_noise, noise.level) if shared else seen.sample_noise


def _noise_notes(noise: Noise) -> list[str]:
    notes = []
    if noise.correlation:
        notes.append(f"The noise is correlated, by {noise.correlation:.2f} from one point to the next")
    if noise.growth > 1:
        notes.append(f"The noise grows with the signal, by a factor of {noise.growth:.2g}")
    return [f"{note}; the band allows for that." for note in notes]
