"""The public names' docstrings: each gives what a caller needs, and its example runs."""

import doctest
import inspect
import re
from importlib import import_module

import pytest
from support import ROOT

import dcis_fem

SOURCES = sorted(path.relative_to(ROOT) for path in (ROOT / "dcis_fem").rglob("*.py") if ">>> " in path.read_text())
FUNCTIONS = [public for name in dcis_fem.__all__ if inspect.isfunction(public := getattr(dcis_fem, name))]


@pytest.mark.slow
@pytest.mark.parametrize("source", SOURCES, ids=str)
def test_the_examples_run(source, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = import_module(".".join(source.with_suffix("").parts))
    failed, tried = doctest.testmod(module, extraglobs={"dcis_fem": dcis_fem})
    assert tried and not failed


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_a_public_function_documents_its_arguments_result_errors_and_use(function):
    text, signature = inspect.getdoc(function), inspect.signature(function)
    assert re.findall(r"^    (\w+): ", text.split("Args:")[1].split("\n\n")[0], re.M) == list(signature.parameters)
    assert "Raises:" in text and "Examples:" in text
    assert "Returns:" in text or signature.return_annotation in (None, "None")
