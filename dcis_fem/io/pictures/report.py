"""A recovery's report: one page that needs no other file."""

import base64
from pathlib import Path

import jinja2

from dcis_fem.io.results.summary import Summary


def write_report(summary: Summary, folder: Path) -> None:
    """Write report.html from the summary, and from the pictures that are already in the folder."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("dcis_fem.io.pictures", ""), autoescape=True, trim_blocks=True
    )
    templates.filters["g"] = lambda value, digits=3: f"{float(f'{value:.{digits}g}'):g}"
    pictures = {path.stem: base64.b64encode(path.read_bytes()).decode() for path in folder.glob("*.png")}
    page = templates.get_template("report.html.jinja").render(s=summary, pictures=pictures)
    (folder / "report.html").write_text(page, encoding="utf-8", errors="replace")
