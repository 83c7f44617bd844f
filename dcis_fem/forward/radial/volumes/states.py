"""A step of the states in each shell, by the rules of `along_paths`:  c = carried + τ·rate(c), within the barriers."""

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.along_paths import (
    CONVERGED,
    DIFFERENCE,
    LEAST_DERIVATIVE,
    MOST_NEWTON_STEPS,
    barriers_around,
    limits_around,
)
from dcis_fem.forward.radial.volumes.loops import clipped, extremes
from dcis_fem.forward.radial.volumes.quadrature import Integrand, by_shell, set_state
from dcis_fem.forward.radial.volumes.tumour import FIELDS, Tumour


def keep_within_limits(tumour: Tumour, predicted: Array, before: Array) -> None:
    """Clip a predicted table of shells. A prediction may overshoot, and a law need not be defined beyond 0 or 1."""
    for index in range(len(tumour.states)):
        state, means = tumour.states[index], predicted[1 + index]
        least, greatest = extremes(before[1 + index])
        low, high = limits_around((state.lower_limit, state.upper_limit), state.scale, least, greatest)
        for shell in range(len(means)):
            means[shell] = clipped(means[shell], low, high)


def advance_states(
    tumour: Tumour, integrand: Integrand, sizes: Array, tau: float, carried: Array, before: Array, means: Array
) -> None:
    """Solve for all states together, by Newton's method.

    Args:
        tumour: The problem.
        integrand: The fields at the end of the step. It is left with the new states.
        sizes: The shells' sizes.
        tau: The BDF formula's τ.
        carried: What the BDF formula brings to each shell, in a row for each state.
        before: The states at the start of the step.
        means: A guess at the new states, which is overwritten with the solution.
    """
    count, shells = means.shape
    for _ in range(MOST_NEWTON_STEPS):
        last, steps, matrices = means.copy(), np.empty((shells, count)), np.zeros((shells, count, count))
        for row in range(count):
            program = tumour.states[row].rate
            rate = by_shell(tumour, integrand, program, sizes)
            for column in range(count):
                if tumour.programs.reads[program, FIELDS + len(tumour.fields) + column]:
                    slope = _slope(tumour, integrand, sizes, program, column, means[column], rate)
                    for shell in range(shells):
                        matrices[shell, row, column] = -tau * slope[shell]
            for shell in range(shells):
                steps[shell, row] = carried[row, shell] + tau * rate[shell] - means[row, shell]
                matrices[shell, row, row] = max(1 + matrices[shell, row, row], LEAST_DERIVATIVE)
        _solve_each(matrices, steps)
        for row in range(count):
            for shell in range(shells):
                means[row, shell] += steps[shell, row]
            set_state(tumour, integrand, row, means[row])
        moving = False
        for row in range(count):
            _keep_barriers(tumour, integrand, sizes, row, before[row], means[row])
            for shell in range(shells):
                moving |= abs(means[row, shell] - last[row, shell]) > CONVERGED * tumour.states[row].scale
        if not moving:
            return


def _slope(
    tumour: Tumour, integrand: Integrand, sizes: Array, program: int, state: int, means: Array, rate: Array
) -> Array:
    """A rate's derivative with respect to one state, by a difference towards half its size; 0 where not finite."""
    scale, nudged = tumour.states[state].scale, np.empty(len(means))
    for shell in range(len(means)):
        step = DIFFERENCE * max(scale, abs(means[shell]))
        nudged[shell] = means[shell] + (-step if means[shell] > scale / 2 else step)
    set_state(tumour, integrand, state, nudged)
    slope = by_shell(tumour, integrand, program, sizes)
    set_state(tumour, integrand, state, means)
    for shell in range(len(means)):
        found = (slope[shell] - rate[shell]) / (nudged[shell] - means[shell])
        slope[shell] = found if abs(found) < np.inf else 0.0
    return slope


def _solve_each(matrices: Array, rights: Array) -> None:
    """Gaussian elimination for each shell, in place. A NaN is kept to its own state, so that a message can name it."""
    count = rights.shape[1]
    undefined = np.empty(count, np.bool_)
    for shell in range(len(rights)):
        for row in range(count):
            undefined[row] = not abs(rights[shell, row]) < np.inf
            rights[shell, row] = 0.0 if undefined[row] else rights[shell, row]
        for row in range(count):
            pivot = matrices[shell, row, row] or 1.0  # 0 for states that feed each other at just the rate 1/τ
            rights[shell, row] /= pivot
            for column in range(row + 1, count):
                matrices[shell, row, column] /= pivot
            for other in range(count):
                factor = 0.0 if other == row else matrices[shell, other, row]
                rights[shell, other] -= factor * rights[shell, row]
                for column in range(row + 1, count):
                    matrices[shell, other, column] -= factor * matrices[shell, row, column]
        for row in range(count):
            rights[shell, row] = np.nan if undefined[row] else rights[shell, row]


def _keep_barriers(tumour: Tumour, integrand: Integrand, sizes: Array, index: int, before: Array, means: Array) -> None:
    """Take a state back to each barrier that it has passed, where its rate there does not point beyond."""
    state, barriers = tumour.states[index], tumour.barriers[index]
    least, greatest = extremes(before)
    low, high = barriers_around(barriers, state.scale, least, greatest)
    for sign in (1, -1):
        for nearest in range(len(barriers)):
            barrier = barriers[nearest if sign > 0 else -1 - nearest]
            least, greatest = extremes(means)
            if not (greatest > barrier >= high if sign > 0 else least < barrier <= low):
                continue
            set_state(tumour, integrand, index, np.full(len(means), barrier))
            rate = by_shell(tumour, integrand, state.rate, sizes)
            for shell in range(len(means)):
                if sign * (means[shell] - barrier) > 0 >= sign * rate[shell]:
                    means[shell] = barrier
            set_state(tumour, integrand, index, means)
