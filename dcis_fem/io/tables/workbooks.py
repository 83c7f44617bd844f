"""The cells of a workbook. `read` runs in a process of its own."""

from pathlib import Path
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook

from dcis_fem.errors import InputError


def read(path: Path, sheet: str | None) -> dict[str, list[list[Any]]]:
    """The rows of the named sheet, or of every sheet, counted from the cell A1."""
    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
            names = [name for name in book.sheet_names if sheet in (None, name)]
            names = names or [name for name in book.sheet_names if name.casefold() == str(sheet).casefold()]
            if not names:
                raise InputError(f"{path} has no sheet {sheet!r}; choose from {book.sheet_names}")
            return {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except CalamineError as error:
        raise InputError(f"{path} is not a readable workbook ({error}); save it again as .xlsx or CSV") from None
