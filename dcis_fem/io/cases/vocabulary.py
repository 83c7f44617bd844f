"""What a case's formulas may read: the place, the time, its schedules, its functions and its fields."""

from collections.abc import Collection, Mapping

from dcis_fem.errors import InputError, about
from dcis_fem.io.cases.named_files import TimeTables
from dcis_fem.io.cases.names import in_order, new_name
from dcis_fem.io.cases.schema import CaseFile
from dcis_fem.model.coordinates import Coordinates
from dcis_fem.model.fields import FormulaField
from dcis_fem.model.formula import Formula, names_in, subtrees
from dcis_fem.model.functions import Function, with_functions
from dcis_fem.model.measures import MEASURES_END_WITH
from dcis_fem.model.rates import PRESSURE, SIGMA, TIME, Rate

LONGEST_NAME = 60
_MOST_OPERATIONS = 2000  # in a schedule, with the schedules that it uses written out; each link may double the count
_COLUMNS = (PRESSURE, "velocity", "depth", "distance", "radius", "perimeter", "nutrient", "lumens", "fraction")
_SIZES = ("area", "volume", "length")


def check_new_names(keys: CaseFile, parameters: Collection[str]) -> None:
    """Refuse a name for a field, a share, a schedule or a function that could be taken for another."""
    taken = {name: f"parameters.{name}" for name in parameters}
    tables: dict[str, Collection[str]] = {"species": keys.species, "states": keys.states, "schedules": keys.schedules}
    tables |= {"functions": keys.functions, "output.shares": keys.output.shares}
    for table, names in tables.items():
        for name in names:
            with about(f"{table}.{name[:LONGEST_NAME]}"):
                if new_name(name) != name or len(name) > LONGEST_NAME:
                    raise InputError(f"give a name of at most {LONGEST_NAME} plain letters, digits and _")
                if name in taken:
                    raise InputError(f"{taken[name]} has this name too; rename one of them")
                if name == PRESSURE or (table not in ("schedules", "functions") and _names_a_column(name)):
                    raise InputError("the results have a column that this name could be taken for; choose another")
                if table == "output.shares" and name in keys.output.levels:
                    raise InputError("output.levels has this name too; rename one of them")
            taken[name] = f"{table}.{name}"


def _names_a_column(name: str) -> bool:
    return name in (*_COLUMNS, *_SIZES) or name.endswith(MEASURES_END_WITH) or name.startswith(("mean_", "rim_"))


class Vocabulary:
    """Parses a case's formulas, and writes its schedules and functions out in them.

    Args:
        keys: The case's keys, with numbers in place of its parameters.
        coordinates: The coordinates of its tumour.
        tables: Reads the files of its schedules.
        functions: The case's unknown functions, by name.

    Attributes:
        schedules: Each schedule as a formula in t alone, by name.
    """

    def __init__(
        self, keys: CaseFile, coordinates: Coordinates, tables: TimeTables, functions: Mapping[str, Function]
    ) -> None:
        self._functions = functions
        self._coordinates, self._fields = coordinates, (SIGMA, *keys.species, *keys.states, PRESSURE)
        self.schedules: dict[str, Formula] = {}
        given = self._given = keys.schedules
        needs = {name: names_in(one) & given.keys() if isinstance(one, str) else () for name, one in given.items()}
        for name in in_order("schedules", needs):
            with about(f"schedules.{name}"):
                if isinstance(one := given[name], str):
                    self.schedules[name] = self._parsed(one, [TIME])
                else:
                    self.schedules[name] = tables.schedule(one, keys.model.end_time or 0.0).as_formula(name)
                if sum(1 for _ in subtrees(self.schedules[name].tree)) > _MOST_OPERATIONS:
                    raise InputError(f"with those that it uses, it has over {_MOST_OPERATIONS} parts; give a table")

    def _parsed(self, text: str | float, variables: Collection[str]) -> Formula:
        return self._calling(text, (*variables, *self._given)).with_definitions(self.schedules)

    def _calling(self, text: str | float, variables: Collection[str]) -> Formula:
        return with_functions(Formula.parse(text, variables, self._functions), self._functions)

    def law(self, text: str | float) -> Rate:
        """Parse a law, which may read the fields, the coordinates, the time and the schedules."""
        return Rate(self._parsed(text, (*self._fields, TIME, *self._coordinates.names)))

    def data(self, text: str | float) -> FormulaField:
        """Parse boundary data, which may read the coordinates, the time and the schedules."""
        return FormulaField(self._parsed(text, (*self._coordinates.names, TIME)), self._coordinates)

    def initial(self, text: str | float) -> FormulaField:
        """Parse initial data, which may read only the coordinates."""
        return FormulaField(self._calling(text, self._coordinates.names), self._coordinates)
