"""Joint draws of the unknown functions and the parameters, about one optimum.

Each draw takes one of its `FunctionPriors` for each function. Given those, the linearised posterior of all unknowns is
one Gaussian, so the functions of a draw make up for each other as the data demand.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.inverse.diagnosis.falling import Leeway
from dcis_fem.inverse.draws.function_priors import Chosen, FunctionPriors
from dcis_fem.inverse.fitting.posterior import VAGUE, pull_on_parameters
from dcis_fem.inverse.fitting.state import FitState
from dcis_fem.inverse.quadratic import nearest_within
from dcis_fem.inverse.svd import least_norm_solution
from dcis_fem.inverse.trials import FREE_LAW
from dcis_fem.inverse.uncertainty.bands import levels
from dcis_fem.inverse.uncertainty.linearisation import Linearisation
from dcis_fem.results.draws import DRAWS

_AT_ONCE = 250  # the draws in a batch, whose matrices then take tens of megabytes at most
_HELD = 1e-3  # the deviation of a size that the data cannot show, until the draws are scaled
_LEAST_FEATURE = 0.3  # of a function's unit: one that turns out near zero may still have a kink or a step of this size


@dataclass(frozen=True, eq=False)
class JointDraws:
    """One row for each draw: each function's values at some levels, by its name, and the parameters' coordinates."""

    functions: dict[str, Array]
    parameters: Array

    def __len__(self) -> int:
        return len(self.parameters)

    def rows(self, chosen: Indices) -> "JointDraws":
        return JointDraws({name: own[chosen] for name, own in self.functions.items()}, self.parameters[chosen])


def draw_about(
    fit: FitState,
    linear: Linearisation,
    wanted: Mapping[str, Array],
    leeways: Mapping[str, Leeway],
    random: np.random.Generator,
) -> JointDraws:
    """Draws from the posterior.

    Args:
        fit: An optimum.
        linear: Its linearisation.
        wanted: For each function, the levels across its range at which to give the draws.
        leeways: What each function's draws are allowed beyond the linearised fit.
        random: The source of the draws.
    """
    unknowns, factor = fit.unknowns, max(one.noise for one in leeways.values())
    linear = Linearisation.of(fit, [noise.scaled(factor) for noise in linear.noises])
    held = [np.append(one.direction, one.direction @ fit.point) / _HELD for one in fit.scalings]
    reduced = np.linalg.qr(np.vstack([np.column_stack([linear.design, linear.target]), *held]), mode="r")[
        : len(fit.point)
    ]
    smoothing = linear.smoothing + VAGUE**-2 * (unknowns.owners >= 0)
    priors = {
        name: FunctionPriors(
            reduced, smoothing, unknowns.places[name], space, _size(fit, name, leeways[name]), leeways[name]
        )
        for name, space in unknowns.spaces.items()
    }

    def drawn(count: int, levelled: str | None) -> JointDraws:
        first, *others = (one.choose(count, name == levelled, wanted[name], random) for name, one in priors.items())
        shuffled = (one.rows(random.permutation(count)) for one in others)
        chosen = dict(zip(priors, [first, *shuffled], strict=True))
        found = _given_priors(reduced[:, : unknowns.parameters], reduced[:, -1], chosen, random)
        values = {name: own + unknowns.spaces[name].form.offset for name, own in found.functions.items()}
        return JointDraws(values, found.parameters)

    draws = drawn(DRAWS, None)
    for name, one in priors.items():
        # Levelled draws overwrite some of the others, so that the rest do not change with the share that levels off.
        if len(replaced := random.permutation(DRAWS)[: round(one.levelling * DRAWS)]):
            level = drawn(len(replaced), name)
            draws.parameters[replaced] = level.parameters
            for own, new in zip(draws.functions.values(), level.functions.values(), strict=True):
                own[replaced] = new
    return _scaled(draws, fit, random)


def _scaled(draws: JointDraws, fit: FitState, random: np.random.Generator) -> JointDraws:
    """The draws, with each function whose size the data cannot show multiplied by e^z, for a standard normal z.

    Its partner is moved to match.
    """
    functions, parameters = dict(draws.functions), draws.parameters.copy()
    names = [axis.parameter.name for axis in fit.unknowns.axes]
    for one in reversed(fit.scalings):
        logarithms = random.normal(size=(len(draws), 1))
        functions[one.function] = functions[one.function] * np.exp(logarithms)
        if one.partner in functions:
            functions[one.partner] = functions[one.partner] * np.exp(one.power * logarithms)
        else:
            parameters[:, names.index(one.partner)] += one.power * logarithms[:, 0]
    return JointDraws(functions, parameters)


def _size(fit: FitState, name: str, leeway: Leeway) -> float:
    largest, unit = float(np.abs(fit.trial.function(name)(levels(leeway.seen))).max()), fit.unknowns.spaces[name].unit
    return largest or unit if name == FREE_LAW else max(largest, _LEAST_FEATURE * unit)


def _given_priors(
    of_parameters: Array, target: Array, chosen: Mapping[str, Chosen], random: np.random.Generator
) -> JointDraws:
    """A draw for each row of some chosen priors. `of_parameters` has the parameters' columns of the linearised fit."""
    priors, first = list(chosen.values()), of_parameters.shape[1]
    count, ends = len(priors[0].kinds), first + np.cumsum([0, *(one.precisions.shape[1] - 2 for one in priors)])
    smooth = int(ends[-1])
    # The parameters come first, then each spline's coordinates, and then each function's two amplitudes.
    columns = [np.r_[ends[k] : ends[k + 1], smooth + 2 * k, smooth + 2 * k + 1] for k in range(len(priors))]
    normals = np.roll(random.normal(size=(count, smooth + 2 * len(priors))), -2 * len(priors), axis=1)
    points = np.empty_like(normals)
    for start in range(0, count, _AT_ONCE):
        rows = slice(start, start + _AT_ONCE)
        own = [one.rows(rows) for one in priors]
        points[rows] = _from_normals(normals[rows], of_parameters, target, own, columns)
    functions = {
        name: np.einsum("dlu,du->dl", one.values, points[:, own])
        for (name, one), own in zip(chosen.items(), columns, strict=True)
    }
    draws = JointDraws(functions, points[:, :first])
    return _as_parameters_act(draws, _mean_pull(of_parameters, priors, points[:, :smooth])) if first else draws


def _from_normals(
    normals: Array, of_parameters: Array, target: Array, priors: Sequence[Chosen], columns: Sequence[Indices]
) -> Array:
    """The unknowns of some draws, each an affine map of a row of standard normal numbers.

    If a function then leaves its shape, the row is replaced by the nearest for which none does. Distance is measured in
    the normal numbers, so that mostly changes what the data leave open.
    """
    (count, size), rows = normals.shape, len(target)
    system = np.zeros((count, rows + size, size + 1))
    system[:, :rows, : of_parameters.shape[1]], system[:, :rows, -1] = of_parameters, target
    for one, own in zip(priors, columns, strict=True):
        system[:, :rows, own], system[:, rows + own, own] = one.effects, np.sqrt(one.precisions)
    triangles = np.linalg.qr(system, mode="r")[:, :size]
    amplitudes = np.arange(size - 2 * len(priors), size)
    triangles[:, amplitudes] *= np.sign(triangles[:, amplitudes, amplitudes])[..., None]
    roots, normals = np.linalg.inv(triangles[..., :size]), normals + triangles[..., size]
    rises = np.concatenate([one.rises @ roots[:, own] for one, own in zip(priors, columns, strict=True)], axis=1)
    checked = np.concatenate([one.checked for one in priors], axis=1)
    return np.einsum("dun,dn->du", roots, nearest_within(normals, rises, np.where(checked, 0.0, -np.inf)))


def _mean_pull(of_parameters: Array, priors: Sequence[Chosen], points: Array) -> Array:
    """`pull_on_parameters`, averaged over some draws of the parameters and the splines' coordinates."""
    first, kinds = of_parameters.shape[1], np.column_stack([one.kinds for one in priors])
    _, examples, which = np.unique(kinds, axis=0, return_index=True, return_inverse=True)
    pull = np.zeros(first)
    for kind, row in enumerate(examples):
        design = np.hstack([of_parameters, *(one.effects[row, :, :-2] for one in priors)])
        smoothing = np.concatenate([np.zeros(first), *(one.precisions[row, :-2] for one in priors)])
        pull += pull_on_parameters(design, smoothing, points[which == kind].sum(axis=0) / len(points), first)
    return pull


def _as_parameters_act(draws: JointDraws, pull: Array) -> JointDraws:
    """The draws without the prior's pull on the parameters, and with their effect on a free law's size as a factor.

    A free law scales as a power of D or of a radius, so it can be further above its estimate than a linear model
    allows.
    """
    offsets = draws.parameters - draws.parameters.mean(axis=0)
    along = offsets @ pull / len(offsets)
    functions = {name: own + along @ (own - own.mean(axis=0)) for name, own in draws.functions.items()}
    if (laws := draws.functions.get(FREE_LAW)) is not None:
        mean_law = laws.mean(axis=0)
        sizes = (laws - mean_law) @ mean_law / (mean_law @ mean_law or 1.0)
        change = np.clip(offsets @ least_norm_solution(offsets, sizes), -1, 1)
        functions[FREE_LAW] += np.outer(np.expm1(change) - change, mean_law)
    return JointDraws(functions, draws.parameters + along @ offsets)
