"""The manual: its examples run, its links lead somewhere, and its tables match the code."""

import os
import re
import subprocess
import sys

import nbclient
import nbformat
import pytest
import typer
from support import BIN, ROOT

import dcis_fem
from dcis_fem.cli.main import app
from dcis_fem.examples import FOLDER
from dcis_fem.io.cases.schema import TABLES
from scripts.key_tables import with_current_tables

PAGES = {
    path.stem: path for path in [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
}
TEXT = {name: path.read_text() for name, path in PAGES.items()}


def blocks(language):
    """The code in one language on each page. What tests cannot run, such as `docker run`, is marked `console`."""
    found = {name: re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S) for name, text in TEXT.items()}
    return [pytest.param("\n".join(code), id=name) for name, code in found.items() if code]


@pytest.mark.slow
@pytest.mark.parametrize("script", blocks("sh"))
def test_the_commands_run(script, tmp_path):
    for folder in ("demos", "meshes"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    environment = os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}"}
    subprocess.run(["sh", "-ec", script], cwd=tmp_path, env=environment, check=True)
    assert list(tmp_path.glob("*/summary.json"))


@pytest.mark.slow
@pytest.mark.parametrize("script", blocks("python"))
def test_the_python_runs(script, tmp_path):
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and re.search("is (recovered|fitted) for [σx]", done.stdout), done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("text", blocks("toml"))
def test_the_cases_simulate(text, tmp_path):
    (tmp_path / "case.toml").write_text(text)
    assert dcis_fem.simulate(dcis_fem.load_case(tmp_path / "case.toml")).status == "completed"


def test_the_case_file_page_has_every_key_as_the_schema_describes_it():
    assert with_current_tables(TEXT["case-file"]) == TEXT["case-file"], "run `make format`"
    assert {name for names in re.findall("<!-- keys: (.*) -->", TEXT["case-file"]) for name in names.split()} == {
        *TABLES
    }


def test_every_command_and_option_is_described():
    for name, command in typer.main.get_command(app).commands.items():
        assert f"| `{name}" in TEXT["commands"]
        for option in (option for parameter in command.params for option in parameter.opts if option[0] == "-"):
            assert re.search(rf"{option}\b(?!-)", TEXT["commands"] + TEXT["tables"]), option


def test_every_public_name_is_in_the_reference():
    assert set(re.findall(r"^::: dcis_fem\.(\w+)$", TEXT["api"], re.M)) == set(dcis_fem.__all__) - {"__version__"}


def test_the_gallery_has_every_example():
    assert set(re.findall(r"dcis-fem demo (\S+)", TEXT["gallery"])) == {path.stem for path in FOLDER.glob("*.toml")}


def test_the_papers_table_names_what_its_files_define():
    rows = re.findall(r"^\| .* \| (`.*`) \| \[.*\]\((.*\.py)\) \|$", TEXT["paper"], re.M)
    assert len(rows) > 15
    for names, file in rows:
        for name in re.findall(r"\w+", names):
            assert re.search(rf"(def|class) {name}\b", (ROOT / "docs" / file).read_text()), name


@pytest.mark.slow
def test_the_notebook_runs_and_draws_inline(tmp_path):
    notebook = nbformat.read(ROOT / "docs/notebook.ipynb", 4)

    def pictures():
        return sum(
            "image/png" in output.get("data", ()) for cell in notebook.cells for output in cell.get("outputs", ())
        )

    stored = pictures()
    nbclient.execute(notebook, cwd=tmp_path)
    assert pictures() == stored >= 4 and "The law is recovered" in nbformat.writes(notebook)


def test_the_conda_environment_has_every_dependency_at_its_floor():
    wanted = subprocess.check_output([sys.executable, ROOT / "scripts/site_requirements.py"], text=True).split()
    listed = re.findall(r"^ +- (\S+)", (ROOT / "environment.yml").read_text(), re.M)
    as_on_pypi = {line.replace("python-gmsh", "gmsh").replace("matplotlib-base", "matplotlib") for line in listed}
    assert "numpy>=2.1" in wanted and set(wanted) <= as_on_pypi


@pytest.mark.parametrize("name", PAGES)
def test_every_link_leads_somewhere(name):
    assert name in ("README", "CONTRIBUTING") or f"docs/{name}.md" in TEXT["README"]
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", TEXT[name]):
        target = PAGES[name].parent / file if file else PAGES[name]
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
