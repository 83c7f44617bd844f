"""The other files that a case names."""

from pathlib import Path

from dcis_fem.errors import InputError
from dcis_fem.io.cases.schema import CaseFile
from dcis_fem.io.geometry.mesh_data import heavy_data
from dcis_fem.model.fields import TableField
from dcis_fem.model.settings import Units


def beside(folder: Path, name: str) -> Path:
    """A path from a case file that lies in `folder`."""
    try:
        return folder / Path(name.replace("\\", "/")).expanduser()
    except RuntimeError:
        raise InputError(f"{name} names a home folder that does not exist; check the path") from None


def named_files(keys: CaseFile, folder: Path) -> dict[str, list[Path]]:
    """The files that each key stands for."""
    conditions = {"model.sigma_boundary": keys.model.sigma_boundary, "model.sigma_wall": keys.model.sigma_wall}
    names: dict[str, list[str | None]] = {
        "geometry.mesh": [keys.geometry.mesh],
        "geometry.outline": list(keys.geometry.outline),
        **{key: [boundary.table] for key, boundary in conditions.items() if boundary},
        **{f"data.{number}.file": [table.file] for number, table in enumerate(keys.data, start=1)},
    }
    files = {key: [beside(folder, name) for name in listed if name] for key, listed in names.items() if any(listed)}
    if mesh := files.get("geometry.mesh"):
        mesh += heavy_data(mesh[0])
    return files


class BoundaryTables:
    """Reads a case's tables of boundary values, in the case's units. A unit that it lacks is the first table's."""

    def __init__(self, folder: Path, units: Units) -> None:
        self._folder, self.units = folder, units
        self.notes: list[str] = []
        self._read: dict[str, TableField] = {}

    def read(self, name: str, end_time: float) -> TableField:
        if name not in self._read:
            self._read[name] = self._from_file(name, end_time)
        return self._read[name]

    def _from_file(self, name: str, end_time: float) -> TableField:
        from dcis_fem.io.tables.traces import read_trace

        table = read_trace(beside(self._folder, name)).in_unit(self.units.time).in_level_unit(self.units.sigma)
        notes = list(table.notes)
        if table.time_unit and not self.units.time:
            notes.append(f"The case names no unit of time, so it was taken to be in {table.time_unit}, as this is.")
        if self.units.time and not table.time_unit:
            notes.append(f"It names no unit of time, so it was taken to be in {self.units.time}.")
        found = {"time": self.units.time or table.time_unit, "sigma": self.units.sigma or table.unit or ""}
        self.units = self.units.model_copy(update=found)
        self.notes += [f"Boundary table {name}: {note}" for note in notes]
        first, last = table.times[[0, -1]]
        if first > 1e-9 * end_time or last < end_time * (1 - 1e-9):
            raise InputError(f"the table covers t = {first:g} to {last:g}; extend it to cover 0 to {end_time:g}")
        return TableField(table.times, table.values)
