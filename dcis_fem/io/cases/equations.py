"""From a case file's keys to the equations in its tumour: species, states, interventions, growth and shares."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dcis_fem.errors import InputError, about
from dcis_fem.io.cases.named_files import TimeTables
from dcis_fem.io.cases.schema import BOUNDARY_FORMULAS, BoundaryKeys, CaseFile, Exchange, InterventionKeys, SpeciesKeys
from dcis_fem.io.cases.vocabulary import Vocabulary
from dcis_fem.model.cell_states import CellState
from dcis_fem.model.conditions import SEALED, Condition, Dirichlet, Neumann, Robin
from dcis_fem.model.fields import Field
from dcis_fem.model.laws import Law
from dcis_fem.model.problem import Problem
from dcis_fem.model.rates import SIGMA, RateInOne
from dcis_fem.model.species import Species
from dcis_fem.model.timeline import Intervention

_NOT_FINITE = "it divides by zero, overflows, or takes the root or logarithm of a negative number"


def species_keys(keys: CaseFile) -> dict[str, SpeciesKeys]:
    """The keys of every species by name, starting with σ, whose keys in [model] are put in the same form."""
    model = keys.model
    own = {"diffusivity": model.diffusivity, "initial": model.sigma_initial, "steady": model.nutrient == "steady"}
    sigma = SpeciesKeys.model_construct(None, **own, boundary=model.sigma_boundary, wall=model.sigma_wall)
    return {SIGMA: sigma, **keys.species}


def formulas_in_the_tumour(keys: CaseFile) -> Iterator[str]:
    """The text of each law, and of all initial and boundary data."""
    texts: list[object] = [keys.model.consumption, keys.model.growth, *keys.output.shares.values()]
    for one in species_keys(keys).values():
        texts += [one.initial, one.consumption]
        exchanges = [own for given in (one.boundary, one.wall) if given for own in given.with_its_own()]
        texts += [getattr(exchange, part) for exchange in exchanges for part in BOUNDARY_FORMULAS]
    texts += [text for one in keys.states.values() for text in (one.initial, one.rate)]
    texts += [text for one in keys.interventions for text in one.set.values()]
    return (text for text in texts if isinstance(text, str))


class EquationBuilder:
    """Gives a tumour its equations.

    Args:
        keys: The case's keys, with numbers in place of its parameters.
        bare: The problem so far: the tumour, its coefficients and its functions.
        tables: Reads the files that the keys name.
    """

    def __init__(self, keys: CaseFile, bare: Problem, tables: TimeTables) -> None:
        self._keys, self._bare, self._tables = keys, bare, tables
        self._vocabulary = Vocabulary(keys, bare.coordinates, tables, bare.functions)

    def problem(self) -> Problem:
        keys, vocabulary = self._keys, self._vocabulary
        species = tuple(self._species(name, own) for name, own in species_keys(keys).items())
        with about("model.growth"):
            growth = None if keys.model.growth is None else vocabulary.law(keys.model.growth).formula
        shares = {}
        for name, text in keys.output.shares.items():
            with about(f"output.shares.{name}"):
                shares[name] = vocabulary.law(text)
        return replace(
            self._bare,
            species=species,
            states=tuple(map(self._state, keys.states)),
            interventions=tuple(self._intervention(*one) for one in enumerate(keys.interventions, start=1)),
            growth_formula=growth,
            schedules=vocabulary.schedules,
            shares=shares,
        )

    def _species(self, name: str, keys: SpeciesKeys) -> Species:
        species = Species(name, diffusivity=float(keys.diffusivity), steady=keys.steady, unit=keys.unit)
        self._check_complete(species, keys)
        if name != SIGMA:
            with about(f"species.{name}.consumption"):
                species = replace(species, consumption=self._vocabulary.law(keys.consumption))
        with about(species.key("initial")):
            species = replace(species, initial=self._vocabulary.initial(0 if keys.steady else keys.initial or 0))
        with about(species.key("wall")):
            species = replace(species, wall_condition=self._condition(species, keys.wall))
        with about(species.key("boundary")):
            species = self._with_free_conditions(species, keys.boundary) if keys.boundary else species
        at_the_start = [species.interface_condition, species.wall_condition, *species.lumen_conditions.values()]
        if keys.steady and name == SIGMA and all(one.sealed for one in at_the_start) and not species.hole_condition:
            raise InputError(
                "model.nutrient: with no supply on any boundary there is no steady state; give one a value"
            )
        return species

    def _check_complete(self, species: Species, keys: SpeciesKeys) -> None:
        table = "model" if species.name == SIGMA else f"species.{species.name}"
        if self._bare.solid and keys.wall:
            takes = species.key("boundary").rpartition(".")[2]
            raise InputError(f"{species.key('wall')}: a solid tumour has no wall, and takes {takes}; remove it")
        steady = 'nutrient = "steady"' if species.name == SIGMA else "steady = true"
        missing = {
            "initial": keys.initial is None and not keys.steady and f", or set {steady}",
            "boundary": not (keys.boundary or keys.wall) and "; for no flux, as { flux = 0 }",
        }
        lines = [f"{species.key(part)}: missing; add it to [{table}]{hint}" for part, hint in missing.items() if hint]
        if lines:
            raise InputError("\n".join(lines))

    def _with_free_conditions(self, species: Species, keys: BoundaryKeys) -> Species:
        count, solid = self._bare.geometry.lumen_count, self._bare.solid
        own: dict[int, Condition] = {}
        for number, exchange in keys.lumens.items():
            with about(f"lumens.{number[:20]}"):
                if number not in map(str, range(1, count + 1)):
                    raise InputError(f"the tumour starts with {count} lumen(s); give the number of one, from 1 on")
                own[int(number)] = self._condition(species, exchange)
        with about("holes"):
            if keys.holes and not solid:
                raise InputError("only a solid tumour has holes; give a duct's lumens their conditions in `lumens`")
            holes = self._condition(species, keys.holes) if keys.holes else None
        # If every lumen of a duct has its own condition, the first lumen's serves as the general one.
        usual = own.pop(1) if own and len(own) == count and not solid else self._condition(species, keys)
        return replace(species, interface_condition=usual, lumen_conditions=own, hole_condition=holes)

    def _condition(self, species: Species, keys: Exchange | None) -> Condition:
        if keys is None:
            return SEALED
        sources = [source for source in (keys.value, keys.table, keys.flux) if source is not None]
        if len(sources) != 1 or (keys.flux is not None and keys.transfer):
            raise InputError("give exactly one of value, table and flux; transfer may go with value or table")
        data: Field
        if keys.table is None:
            data = self._vocabulary.data(sources[0])
        else:
            data = self._tables.boundary(
                keys.table, self._bare.end_time, None if species.name == SIGMA else species.unit
            )
        if keys.flux is not None:
            return Neumann(data)
        return Robin(data, keys.transfer) if keys.transfer else Dirichlet(data)

    def _state(self, name: str) -> CellState:
        with about(f"states.{name}.initial"):
            initial = self._vocabulary.initial(self._keys.states[name].initial)
        with about(f"states.{name}.rate"):
            return CellState(name, initial, self._vocabulary.law(self._keys.states[name].rate))

    def _intervention(self, number: int, keys: InterventionKeys) -> Intervention:
        transient = [name for name, one in species_keys(self._keys).items() if not one.steady]
        allowed, changes = [*self._keys.states, *transient], {}
        for name, text in keys.set.items():
            with about(f"interventions.{number}.set.{name[:60]}"):
                if name not in allowed:
                    choice = f"use one of {', '.join(allowed)}" if allowed else "add a state, as [states.live]"
                    raise InputError(f"only a state or a transient species can be set; {choice}")
                changes[name] = self._vocabulary.law(text)
        return Intervention(tuple(keys.times), changes)


def check_data(problem: Problem) -> None:
    """Refuse initial and boundary data that are not finite."""
    data = {f"states.{name}.initial": values for name, values in problem.first_states.items()}
    for supply in problem.given_supplies.values():
        species = supply.species
        data[species.key("initial")] = species.initial(supply.initial_points, 0.0)
        for condition, samples in zip(supply.conditions, supply.boundary_samples, strict=True):
            if not np.isfinite(samples).all():
                data[species.key("wall" if condition is species.wall_condition else "boundary")] = samples
    for key, values in data.items():
        if not np.isfinite(values).all():
            raise InputError(f"{key}: this is not finite everywhere; check where {_NOT_FINITE}")


def check_laws(problem: Problem, laws: dict[str, Law | None]) -> None:
    """Refuse a law that is not finite at the start: the problem's own, and further `laws` in σ, by their keys."""
    sigma = np.linspace(*problem.sigma_range, 101)
    rates = problem.laws | {f"output.shares.{name}": rate for name, rate in problem.shares.items()}
    for key, law in (laws | {key: RateInOne(rate, SIGMA, problem.first_values) for key, rate in rates.items()}).items():
        if law and not (finite := np.isfinite(law(sigma))).all():
            raise InputError(f"{key}: this is not finite at sigma = {sigma[~finite][0]:g}; check where {_NOT_FINITE}")
