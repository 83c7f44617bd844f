"""MkDocs' hooks for the manual. Its pages stay plain Markdown, which reads as well in a clone as on the site.

The site also gets the README as its first page, the notebook, the case file's schema, and each file of the project that
a page links to. Its mathematics is turned into MathML here, so a browser needs no script and no network for it.
"""

import html
import json
import os
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from nbconvert import MarkdownExporter

from dcis_fem.io.cases.json_schema import case_schema

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
NOTEBOOK = DOCS / "notebook.ipynb"

_LINK = re.compile(r"(?<=\]\()(?!https?:|#)([^)#]+)")
_MATHS = re.compile(r'(?<=class="arithmatex">)\\([(\[])(.*?)\\[)\]](?=</)', re.S)
_LANGUAGES = {".py": "python", ".c": "c", ".toml": "toml", ".sbatch": "sh", ".cff": "yaml"}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    def add(name: str, content: str | bytes) -> None:
        files.append(File.generated(config, name, content=content))

    notebook, resources = MarkdownExporter().from_filename(str(NOTEBOOK), {"output_files_dir": "notebook"})
    add("notebook.md", notebook.replace('<table border="1" class="dataframe">', "<table>"))
    for name, picture in resources["outputs"].items():
        add(name, picture)
    add("index.md", (ROOT / "README.md").read_text())
    add("case.schema.json", json.dumps(case_schema(), indent=2))

    linked = {
        target
        for file in files.documentation_pages()
        for link in _LINK.findall(file.content_string)
        if not (target := _target(file.src_uri, link)).is_relative_to(DOCS)
    }
    for path in sorted(linked - {ROOT / "README.md"}):
        add(_name_on_site(path), _listing(path))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    name = page.file.src_uri
    if name.startswith("source/"):
        return markdown
    return _LINK.sub(lambda link: _name_on_site(_target(name, link[0])), markdown)


def on_page_content(content: str, **_: object) -> str:
    def as_mathml(found: re.Match[str]) -> str:
        return convert(html.unescape(found[2]), display="block" if found[1] == "[" else "inline")

    return _MATHS.sub(as_mathml, content)


def _target(page: str, link: str) -> Path:
    """The file that a link names, as a reader of the clone would follow it."""
    return Path(os.path.normpath((ROOT if page == "index.md" else DOCS) / link))


def _name_on_site(path: Path) -> str:
    if path in (ROOT / "README.md", NOTEBOOK):
        return "notebook.md" if path == NOTEBOOK else "index.md"
    return str(path.relative_to(DOCS)) if path.is_relative_to(DOCS) else f"source/{path.relative_to(ROOT)}.md"


def _listing(path: Path) -> str:
    """A page that shows a file of the project. The search leaves it out."""
    if not path.is_file():
        raise PluginError(f"a page links to {path}, which is not a file")
    heading = f"---\nsearch: {{exclude: true}}\n---\n# `{path.relative_to(ROOT)}`\n\n"
    return f"{heading}````{_LANGUAGES.get(path.suffix, 'text')}\n{path.read_text()}\n````\n"
