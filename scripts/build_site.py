"""Build the manual as a site in site/, with Zensical. Any warning fails it.

The pages stay plain Markdown, which reads as well in a clone as on the site. So they are first copied to a staging
folder, with the README as the first page, the notebook, the case file's schema, and each file of the project that a
page links to. Afterwards their mathematics is turned into MathML, so a browser needs no script and no network for it.
"""

import html
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from latex2mathml.converter import convert
from nbconvert import MarkdownExporter

from dcis_fem.io.cases.json_schema import case_schema

ROOT = Path(__file__).parents[1]
DOCS, README, NOTEBOOK = ROOT / "docs", ROOT / "README.md", ROOT / "docs" / "notebook.ipynb"
STAGING, SITE = ROOT / "build" / "manual", ROOT / "site"  # as in mkdocs.yml

_LINK = re.compile(r"(?<=\]\()(?!https?:|#)([^)#]+)")
_MATHS = re.compile(r'(?<=class="arithmatex">)\\([(\[])(.*?)\\[)\]](?=</)', re.S)
_LANGUAGES = {".py": "python", ".c": "c", ".toml": "toml", ".sbatch": "sh", ".cff": "yaml"}


def stage() -> None:
    shutil.rmtree(STAGING, ignore_errors=True)
    shutil.copytree(DOCS, STAGING, ignore=shutil.ignore_patterns("*.ipynb", "*.md"))
    notebook, resources = MarkdownExporter().from_filename(str(NOTEBOOK), {"output_files_dir": "notebook"})
    for name, picture in resources["outputs"].items():
        _write(name, picture)
    _write("case.schema.json", json.dumps(case_schema(), indent=2).encode())
    pages = {path: path.read_text() for path in (README, *DOCS.glob("*.md"))}
    pages[NOTEBOOK] = notebook.replace('<table border="1" class="dataframe">', "<table>")
    for path, text in pages.items():
        _write(_name_on_site(path), _with_links_on_site(text, path.parent).encode())


def _with_links_on_site(text: str, folder: Path) -> str:
    """A page whose links lead within the site. A file outside docs/ that it links to gets a page of its own."""

    def on_site(link: re.Match[str]) -> str:
        target = Path(os.path.normpath(folder / link[0]))
        if not target.is_relative_to(DOCS) and target != README:
            heading = f"---\nsearch: {{exclude: true}}\n---\n# `{target.relative_to(ROOT)}`\n\n"
            listing = f"````{_LANGUAGES.get(target.suffix, 'text')}\n{target.read_text()}\n````\n"
            _write(_name_on_site(target), (heading + listing).encode())
        return _name_on_site(target)

    return _LINK.sub(on_site, text)


def _name_on_site(path: Path) -> str:
    if path in (README, NOTEBOOK):
        return "notebook.md" if path == NOTEBOOK else "index.md"
    return str(path.relative_to(DOCS)) if path.is_relative_to(DOCS) else f"source/{path.relative_to(ROOT)}.md"


def _write(name: str, content: bytes) -> None:
    (STAGING / name).parent.mkdir(parents=True, exist_ok=True)
    (STAGING / name).write_bytes(content)


def _as_mathml(found: re.Match[str]) -> str:
    return convert(html.unescape(found[2]), display="block" if found[1] == "[" else "inline")


if __name__ == "__main__":
    stage()
    subprocess.run([Path(sys.executable).with_name("zensical"), "build", "--clean", "--strict"], cwd=ROOT, check=True)
    for page in SITE.glob("*.html"):
        page.write_text(_MATHS.sub(_as_mathml, page.read_text()))
