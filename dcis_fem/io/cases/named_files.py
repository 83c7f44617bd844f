"""The other files that a case names."""

from dataclasses import replace
from pathlib import Path

from dcis_fem.errors import InputError
from dcis_fem.io.cases.schema import CaseFile, ScheduleTable
from dcis_fem.io.geometry.mesh_data import heavy_data
from dcis_fem.measurements.trace import ONE_SAMPLE_EACH, Trace
from dcis_fem.model.fields import TableField
from dcis_fem.model.settings import Units
from dcis_fem.model.time_tables import TimeTable


def beside(folder: Path, name: str) -> Path:
    """Resolve a path that is written in a case file, which lies in `folder`."""
    try:
        return folder / Path(name.replace("\\", "/")).expanduser()
    except RuntimeError:
        raise InputError(f"{name} names a home folder that does not exist; check the path") from None


def named_files(keys: CaseFile, folder: Path) -> dict[str, list[Path]]:
    """The files that each key stands for."""
    conditions = {"model.sigma_boundary": keys.model.sigma_boundary, "model.sigma_wall": keys.model.sigma_wall}
    for name, one in keys.species.items():
        conditions |= {f"species.{name}.boundary": one.boundary, f"species.{name}.wall": one.wall}
    names: dict[str, list[str | None]] = {
        "geometry.mesh": [keys.geometry.mesh],
        "geometry.outline": list(keys.geometry.outline),
        **{key: [one.table for one in condition.with_its_own()] for key, condition in conditions.items() if condition},
        **{f"schedules.{name}": [one.table] for name, one in keys.schedules.items() if not isinstance(one, str)},
        **{f"data.{number}.file": [table.file] for number, table in enumerate(keys.data, start=1)},
        **{f"data.{number}.outline": list(table.outline) for number, table in enumerate(keys.data, start=1)},
    }
    files = {key: [beside(folder, name) for name in listed if name] for key, listed in names.items() if any(listed)}
    if mesh := files.get("geometry.mesh"):
        mesh += heavy_data(mesh[0])
    return files


class TimeTables:
    """Reads a case's boundary tables and schedules in its units. A unit that the case omits is the first table's."""

    def __init__(self, folder: Path, units: Units) -> None:
        self._folder, self.units = folder, units
        self.notes: list[str] = []
        self._boundaries: dict[tuple[str, str | None], TableField] = {}
        self._schedules: dict[ScheduleTable, TimeTable] = {}

    def boundary(self, name: str, end_time: float, unit: str | None = None) -> TableField:
        """Read a table of boundary levels. `unit` is None for σ, and otherwise the species' unit, or ""."""
        if (name, unit) not in self._boundaries:
            table = self._in_time(name, None)
            converted = table.in_level_unit(self.units.sigma if unit is None else unit)
            if unit is None:
                self.units = self.units.model_copy(update={"sigma": self.units.sigma or converted.unit or ""})
            self.notes += [f"Boundary table {name}: {note}" for note in converted.notes]
            _check_covers(converted, end_time)
            self._boundaries[name, unit] = TableField(converted.times, converted.values)
        return self._boundaries[name, unit]

    def schedule(self, keys: ScheduleTable, end_time: float) -> TimeTable:
        """Read a schedule's table. Its times are converted to the case's unit, but its values are not."""
        if keys not in self._schedules:
            try:
                table = self._in_time(keys.table, keys.column)
            except InputError as error:
                for_a_jump = "for a jump, keep only the new value's row, and set hold = true"
                raise InputError(str(error).replace(ONE_SAMPLE_EACH, for_a_jump)) from None
            as_given = [f"Its values are in {table.unit}, and were taken as they stand."] if table.unit else []
            self.notes += [f"Schedule {keys.table}: {note}" for note in (*table.notes, *as_given)]
            _check_covers(table, 0.0 if keys.hold else end_time)
            self._schedules[keys] = TimeTable(table.times, table.values, keys.hold)
        return self._schedules[keys]

    def _in_time(self, name: str, column: str | None) -> Trace:
        """A table, with its times in the case's unit."""
        from dcis_fem.io.tables.traces import read_trace

        table = read_trace(beside(self._folder, name), column=column).in_unit(self.units.time)
        notes = list(table.notes)
        if table.time_unit and not self.units.time:
            notes.append(f"The case names no unit of time, so it was taken to be in {table.time_unit}, as this is.")
        if self.units.time and not table.time_unit:
            notes.append(f"It names no unit of time, so it was taken to be in {self.units.time}.")
        self.units = self.units.model_copy(update={"time": self.units.time or table.time_unit})
        return replace(table, notes=tuple(notes))


def _check_covers(table: Trace, end_time: float) -> None:
    first, last = table.times[[0, -1]]
    if first > 1e-9 * end_time or last < end_time * (1 - 1e-9):
        wanted = f"cover 0 to {end_time:g}" if end_time else "start at 0"
        raise InputError(f"the table covers t = {first:g} to {last:g}; extend it to {wanted}")
