"""The report of a fit or a forecast: one HTML page, with its pictures embedded."""

import base64
from math import isfinite
from pathlib import Path

import jinja2

from dcis_fem.results.columns import Summary


def write_report(summary: Summary, folder: Path, kind: str) -> None:
    """Write report.html from the summary, and from the pictures that are already in the folder.

    Args:
        summary: The summary of a fit or a forecast.
        folder: Where the page goes.
        kind: "fit" or "forecast", which names the template.
    """
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("dcis_fem.io.pictures", "reports"), autoescape=True, trim_blocks=True
    )
    templates.filters["g"] = _rounded
    pictures = {path.stem: base64.b64encode(path.read_bytes()).decode() for path in folder.glob("*.png")}
    page = templates.get_template(f"{kind}.html.jinja").render(s=summary, pictures=pictures)
    (folder / "report.html").write_text(page, encoding="utf-8", errors="replace")


def _rounded(value: float | None, digits: int = 3) -> str:
    return f"{float(f'{value:.{digits}g}'):g}" if value is not None and isfinite(value) else "–"
