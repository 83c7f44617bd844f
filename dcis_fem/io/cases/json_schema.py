"""The case file's keys as a JSON Schema, with which an editor completes and checks a file as it is typed.

It knows each key's type and range. What depends on other keys, such as a formula's names, only the loader can check.
"""

import ast
import inspect
from itertools import pairwise
from typing import Any

from dcis_fem.io.cases.schema import (
    BOUNDARY_REALS,
    PARAMETER_KEYS,
    REALS,
    TABLES,
    BoundaryKeys,
    CaseFile,
    Exchange,
    Lumen,
    ScheduleTable,
)

type Schema = dict[str, Any]

_DRAFT = "http://json-schema.org/draft-07/schema#"  # editors know this one better than the later ones
_NO_PLAIN_NUMBER = r"[^-+.\s0-9]"


def case_schema() -> Schema:
    """The whole schema, with no references in it."""
    generated = CaseFile.model_json_schema()
    definitions = generated.pop("$defs")
    tables: list[type] = [*TABLES.values(), Exchange, BoundaryKeys, ScheduleTable, Lumen]
    for key, text in descriptions(CaseFile).items():
        generated["properties"][key]["description"] = text
    for table in tables:
        for key, text in descriptions(table).items():
            definitions[table.__name__]["properties"][key]["description"] = text
    reals = [(TABLES[name].__name__, key) for name, *_, key in (dotted.split(".") for dotted in REALS)]
    reals += [
        (Lumen.__name__, "centre"),
        *((one.__name__, key) for one in (Exchange, BoundaryKeys) for key in BOUNDARY_REALS),
    ]
    for name, key in reals:
        keys = definitions[name]["properties"]
        keys[key] = _or_parameters(_plain(keys[key], definitions))
    schema = _plain(generated, definitions)
    schema["properties"]["format_version"]["const"] = 1
    schema["properties"]["parameters"] = _parameters()
    return {"$schema": _DRAFT, **schema}


def descriptions(table: type) -> dict[str, str]:
    """The docstring of each key. Pydantic could read these itself, but would do so whenever a command starts."""
    (definition,) = ast.parse(inspect.getsource(table)).body
    assert isinstance(definition, ast.ClassDef)
    inherited = descriptions(Exchange) if table is BoundaryKeys else {}
    return inherited | {
        ast.unparse(key.target): " ".join(ast.literal_eval(text.value).split())
        for key, text in pairwise(definition.body)
        if isinstance(key, ast.AnnAssign) and isinstance(text, ast.Expr)
    }


def _plain(node: Any, definitions: Schema) -> Any:
    """A part of Pydantic's schema with its references put in place, and without null, which TOML lacks."""
    if isinstance(node, list):
        return [_plain(item, definitions) for item in node if item != {"type": "null"}]
    if not isinstance(node, dict):
        return node
    own = {key: _plain(value, definitions) for key, value in node.items() if value is not None and key != "title"}
    if "$ref" in own:
        return _plain(definitions[own.pop("$ref").rpartition("/")[2]], definitions) | own
    return own.pop("anyOf")[0] | own if len(own.get("anyOf", ())) == 1 else own


def _or_parameters(node: Any) -> Any:
    """A part of the schema, with a formula of parameters allowed wherever a number is."""
    if isinstance(node, list):
        return [_or_parameters(item) for item in node]
    if not isinstance(node, dict):
        return node
    if node.get("type") == "number":  # a range applies only to numbers, and a pattern only to strings
        return node | {"type": ["number", "string"], "pattern": _NO_PLAIN_NUMBER}
    return {key: _or_parameters(value) for key, value in node.items()}


def _parameters() -> Schema:
    number: Schema = {"type": ["number", "string"]}
    bounds: Schema = {"type": "array", "items": number, "minItems": 2, "maxItems": 2}
    keys = {
        key: (bounds if key == "between" else number) | {"description": text} for key, text in PARAMETER_KEYS.items()
    }
    uncertain = {"type": "object", "properties": keys, "required": ["value"], "additionalProperties": False}
    return {
        "description": "Names that may stand in any formula and, in quotes, in any key that takes a real number.",
        "type": "object",
        "additionalProperties": {"anyOf": [number, uncertain]},
    }
