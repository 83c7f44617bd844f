"""What the fits from other starts say of the best one: that they agree, or that the data allow others too."""

from collections.abc import Sequence
from dataclasses import replace

from dcis_fem.inverse.fitting.state import FitState
from dcis_fem.inverse.solution import Solution
from dcis_fem.inverse.trials import FREE_LAW
from dcis_fem.inverse.uncertainty.bands import leaves_band
from dcis_fem.inverse.uncertainty.starts import Finish, as_good
from dcis_fem.results.estimate import Estimate


def with_rivals(solution: Solution, fit: FitState, finishes: Sequence[Finish], starts: int) -> Solution:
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
    """The estimate, with its interval widened to hold the rivals' values, with the same margins round each."""
    outside = [value for value in values if not estimate.lower <= value <= estimate.upper]
    if not outside:
        return estimate
    lower = min(estimate.lower, min(outside) - (estimate.value - estimate.lower))
    upper = max(estimate.upper, max(outside) + (estimate.upper - estimate.value))
    return replace(estimate, lower=lower, upper=upper, determined=False, ambiguous=True)
