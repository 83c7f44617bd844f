"""A problem in the form that the compiled code reads."""

import operator

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.forward.along_paths import StateBounds
from dcis_fem.forward.radial.symmetry import Round
from dcis_fem.forward.radial.volumes.laws import NEGLIGIBLE
from dcis_fem.forward.radial.volumes.translator import Lines, Translator
from dcis_fem.forward.radial.volumes.tumour import END, FIELD, STATE, Tumour
from dcis_fem.model.conditions import SEALED, Condition
from dcis_fem.model.fields import Field, FormulaField, TableField
from dcis_fem.model.formula import Tree, rewritten, step
from dcis_fem.model.laws import Uptake, Uptakes, scanned_levels
from dcis_fem.model.measures import placed_names
from dcis_fem.model.problem import Problem
from dcis_fem.model.rates import PRESSURE, SIGMA, TIME, Rate, RateInOne
from dcis_fem.model.species import Species
from dcis_fem.model.survey import RUNAWAY
from dcis_fem.model.time_tables import TimeTable

_DISTANCE = "distance from the centre"  # a name that no user's formula can have
_THINNEST_FRONT = 1e-4  # the least depth in which σ may fall by a factor of e, over the tumour's thickness
_OF_THE_LAYER = 0.01  # that depth over the depth of the layer that is fed; the smaller of the two depths holds

type _End = tuple[int, float, bool, bool]


class Description:
    """A round problem as a `Tumour`, with the programs that Python asks it to run.

    Args:
        problem: A radially symmetric problem.
        uptakes: Each species' consumption.

    Attributes:
        names: The names of the fields that are solved for.
        readers: The program for each species, state and share, by its name.
        deficit: The program for −σ.
        changes: For each intervention, the program for the new value of each field that it changes.
        initial: The program for each field's initial values. It is not run for a steady field.
    """

    def __init__(self, problem: Problem, uptakes: Uptakes) -> None:
        self.problem, self.first = problem, Round.of(problem)
        uptakes = {**uptakes, PRESSURE: _pressure_law(problem)} if PRESSURE in problem.reads else uptakes
        self.names = tuple(uptakes)
        self._switches = {one.argument.tree: one for rate in problem.rates for one in rate.switches}
        self._switch_names = {argument: f"switch {index}" for index, argument in enumerate(self._switches)}
        rows = _DISTANCE, TIME, *self.names, *(one.name for one in problem.states), *self._switch_names.values()
        self._translator = Translator({name: row for row, name in enumerate(rows)}, _coordinates(self.first.centre))
        add, floors = self._translator.add, {name: NEGLIGIBLE * one.scale for name, one in problem.supplies.items()}
        for switch in self._switches.values():
            add(switch.smooth(floors))
        shares = {name: self._program(share) for name, share in problem.shares.items()}
        self.readers = {name: shares[name] if name in shares else add(name) for name in placed_names(problem)}
        self.deficit = add((operator.neg, (SIGMA,)))
        self.changes = {
            one: {name: self._program(rate) for name, rate in one.changes.items()} for one in problem.interventions
        }
        self.initial = self.by_field(
            {one.name: add(_tree_of(one.initial)) for one in problem.species if not one.steady}
        )
        self.tumour = self._tumour(uptakes)

    def by_field(self, programs: dict[str, int]) -> Indices:
        """A program for each field, in order: the one given under its name, or else one that leaves it unchanged."""
        return np.array([programs.get(name, self.readers.get(name, 0)) for name in self.names])

    def called(self, index: int) -> str:
        """What a message calls the field with this index."""
        return "the pressure" if self.names[index] == PRESSURE else self.problem.species[index].called

    def _program(self, rate: Rate, but: str = "") -> int:
        """Translate a rate into a program, and give its index.

        Its switches are read from their rows in the table of values. The exception is a switch that depends on the
        field `but`, which is evaluated afresh so that it follows that field while it is solved for.
        """
        opened = {one.argument.tree for one in rate.switches if but not in one.argument.names}

        def replacement(part: Tree) -> Tree | None:
            if not isinstance(part, tuple):
                return None
            function, operands = part
            if isinstance(function, Uptake):
                return _law_in_sigma(function)
            return self._switch_names[operands[0]] if function is step and operands[0] in opened else None

        return self._translator.add(rewritten(rate.formula.tree, replacement))

    def _tumour(self, uptakes: Uptakes) -> Tumour:
        problem, bounds = self.problem, StateBounds.of(self.problem).values()
        species = {one.name: one for one in problem.species}
        jumps = [levels[levels > 0] for levels in (uptake.jump_levels for uptake in uptakes.values())]
        fields = [
            self._field(name, uptake, species.get(name), len(own))
            for (name, uptake), own in zip(uptakes.items(), jumps, strict=True)
        ]
        ends = [self._ends(species.get(name)) for name in uptakes]
        states = [
            (self._program(state.rate), own.scale, *own.limits)
            for state, own in zip(problem.states, bounds, strict=True)
        ]
        growth = self._program(problem.growth)
        return Tumour(
            problem.dimension,
            self.first.inner,
            self.first.outer,
            np.array(fields, FIELD),
            np.array(ends, END),
            _as_rows(jumps),
            np.array(states, STATE),
            _as_rows([own.barriers for own in bounds]),
            growth,
            len(self._switches),
            self._translator.programs(),
        )

    def _field(self, name: str, uptake: Uptake, species: Species | None, jumps: int) -> tuple[float | int | bool, ...]:
        """The entries of a FIELD record. The pressure has no upper bound, as it grows with the square of the radius."""
        scale, diffusivity = uptake.sigma_scale, species.diffusivity if species else 1.0
        highest = RUNAWAY * scale if species else np.inf
        if species and not species.consumption:
            program, highest = self._translator.add(_law_in_sigma(uptake)), scale * scanned_levels()[-1]
        else:
            program = self._program((species and species.consumption) or _loss(self.problem), but=name)
        front = _THINNEST_FRONT * self.problem.geometry.thickness
        steepest = np.fmax(diffusivity / front**2, uptake(np.array([scale]))[0] / scale / _OF_THE_LAYER**2)
        least, steady = 0.0 if uptake.nonnegative else -np.inf, not species or species.steady
        coupled = not uptake.reads.isdisjoint(self.names)
        return diffusivity, scale, least, highest, steepest, program, jumps, steady, bool(species), coupled

    def _ends(self, species: Species | None) -> list[_End]:
        """The inner and the outer END of a species, or of the pressure."""
        problem = self.problem
        if species:
            own = problem.supplies[species.name].conditions
            return [self._end(one) for one in ((SEALED, own[0]) if problem.solid else own)]
        curvature = operator.truediv, (np.float64(interface_pressure(problem, 1.0)), _DISTANCE)
        ends = [self._end(SEALED), (self._translator.add(curvature), 0.0, True, False)]
        return ends if problem.solid else ends[::-1]

    def _end(self, condition: Condition) -> _End:
        inflow = operator.mul, (np.float64(condition.weight), _tree_of(condition.data))
        program = 0 if condition.sealed else self._translator.add(inflow)
        return program, condition.transfer, condition.fixes_sigma, condition.sealed


def interface_pressure(problem: Problem, radius: float) -> float:
    """γκ, on a surface or a lumen of this radius."""
    return problem.gamma * (1 if problem.solid else -1) * (problem.dimension - 1) / radius


def _loss(problem: Problem) -> Rate:
    return Rate(problem.growth.formula.times(-1.0))


def _pressure_law(problem: Problem) -> Uptake:
    """−G, as a law in the pressure. Its size is that of the pressure which the fastest growth makes unhindered."""
    loss, thickness = _loss(problem), problem.geometry.thickness
    held = problem.survey.where_strongest(loss, {})
    scale = max(abs(float(loss(held))) * thickness**2, problem.gamma / thickness)
    return Uptake(RateInOne(loss, PRESSURE, held), scale or thickness**2 / (problem.end_time or 1), nonnegative=False)


def _coordinates(centre: Array) -> dict[str, Tree]:
    """x, y, r and θ as formulas in the distance along the ray in the x direction, which stands for every ray."""
    if not centre.any():
        return {"x": _DISTANCE, "y": np.float64(0), "r": _DISTANCE, "theta": np.float64(0)}
    x, y = (operator.add, (centre[0], _DISTANCE)), centre[1]
    return {
        "x": x,
        "y": y,
        "r": (np.sqrt, ((operator.add, ((operator.mul, (x, x)), y * y)),)),
        "theta": (np.arctan2, (y, x)),
    }


def _tree_of(field: Field) -> Tree:
    """The formula tree of a table or a formula. Other fields give NaN: they are manufactured, so collocation runs."""
    if isinstance(field, TableField):
        return TimeTable(field.times, field.values, hold=False), (TIME,)
    return field.formula.tree if isinstance(field, FormulaField) else np.float64(np.nan)


def _law_in_sigma(uptake: Uptake) -> Tree:
    """The formula tree of a consumption law. A law with no formula is interpolated linearly at some 4,000 levels."""
    if uptake.formula:
        return uptake.formula.tree
    levels = uptake.sigma_scale * scanned_levels()
    levels = levels if uptake.nonnegative else np.append(-levels[:0:-1], levels)
    return Lines(levels, uptake(levels)), (SIGMA,)


def _as_rows(arrays: list[Array]) -> Array:
    """Stack arrays of different lengths as rows, padding a short one with its last value."""
    rows = np.zeros((len(arrays), max(map(len, arrays), default=0)))
    for row, values in zip(rows, arrays, strict=True):
        if len(values):
            row[: len(values)], row[len(values) :] = values, values[-1]
    return rows
