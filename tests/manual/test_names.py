"""One name means one thing."""

import ast
from collections import Counter

import pytest
from support import ROOT

pytestmark = pytest.mark.slow


def test_no_two_classes_or_types_share_a_name():
    names = Counter(
        node.name if isinstance(node, ast.ClassDef) else node.name.id
        for path in (ROOT / "dcis_fem").rglob("*.py")
        for node in ast.parse(path.read_text()).body
        if isinstance(node, ast.ClassDef | ast.TypeAlias)
    )
    assert len(names) > 300 and [name for name, count in names.items() if count > 1 and name[0] != "_"] == []
