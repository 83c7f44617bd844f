"""Checking a case file's keys, and what to say when one is wrong."""

import difflib
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import ValidationError

from dcis_fem.errors import InputError
from dcis_fem.io.cases.schema import KEYS, NAMED_TABLES, TABLES, BoundaryKeys, CaseFile, Exchange, ScheduleTable


def validate(data: Mapping[str, Any]) -> CaseFile:
    """Check a case file's keys and values. The error lists every fault."""
    if data.get("format_version", 1) != 1:
        raise InputError(
            f"format_version: {data['format_version']!r} is not one that this version reads; upgrade dcis-fem"
        )
    try:
        return CaseFile.model_validate(data)
    except ValidationError as error:
        raise _listing(error.errors()) from None


def check_names(data: Mapping[str, Any]) -> None:
    """Raise InputError if a case file has an unknown key.

    The error lists the other faults too, except those in text values, which may be formulas of parameters.
    """
    try:
        CaseFile.model_validate(data)
    except ValidationError as error:
        faults = [
            one for one in error.errors() if one["type"] == "extra_forbidden" or not isinstance(one["input"], str)
        ]
        if any(fault["type"] == "extra_forbidden" for fault in faults) and data.get("format_version", 1) == 1:
            raise _listing(faults) from None


def _listing(faults: Sequence[Any]) -> InputError:
    texts = dict(_describe(fault) for fault in reversed(faults))
    return InputError("\n".join(f"{key}: {text}" for key, text in reversed(texts.items())))


def check_key(key: str) -> None:
    """Refuse a dotted key that no case file can have."""
    place = [part for part in key.split(".") if not part.isdigit()]
    place = [place[0], *place[2:]] if place[0] in NAMED_TABLES else place
    if place[0] not in ("parameters", "schedules") and ".".join(place[:2]) not in KEYS:
        raise InputError(f"{key}: unknown key; {_suggest(place[: 1 + (place[0] in TABLES)])}")


def _describe(fault: Any) -> tuple[str, str]:
    place = [str(part) for part in fault["loc"]]
    key = shown = ".".join(place[: 3 if place[:2] in (["output", "levels"], ["output", "shares"]) else 2])
    whole = ".".join(place)
    if fault["type"] == "too_long" and len(place) == 1:
        return key, f"there are {len(fault['input'])}, past the limit of {fault['ctx']['max_length']}; remove some"
    if place[0] in ("data", "interventions", *NAMED_TABLES) and len(place) > 1:
        which = place.pop(1)
        table = f"{place[0]}.{which[:60] if place[0] in NAMED_TABLES else int(which) + 1}"  # lists count from 1
        shown, whole, key = ".".join([table, *place[1:2]]), ".".join([table, *place[1:]]), ".".join(place[:2])
        if key in ("functions.range", "functions.through") and (fault["type"] != "missing" or len(place) > 2):
            return shown, "give two finite numbers, as in [0, 1]"
        if fault["type"] == "missing":
            return shown, f"missing; add it to [{table}]" if place[0] in NAMED_TABLES else "missing; add it"
        if len(place) == 1:
            return table, f"this must be a table with the keys {', '.join(TABLES[place[0]].model_fields)}"
    if place[0] == "schedules":
        wrong = f"unknown key {place[-1]}; " * (fault["type"] == "extra_forbidden")
        return key, f"{wrong}give a formula in t, or a table with the keys {', '.join(ScheduleTable.model_fields)}"
    if key == "geometry.lumen" and isinstance(fault["input"], dict):
        return key, 'give its radius; or for one with a centre, lumens = [{ centre = [0.5, 0.1], radius = "0.3" }]'
    if key in ("geometry.lumens", "geometry.patches", "geometry.patch"):
        one, example = "lumen" if place[1] == "lumens" else "patch", '{ centre = [0.5, 0.1], radius = "0.3" }'
        wrong = f"unknown key {place[-1]}; " * (fault["type"] == "extra_forbidden")
        if place[1] == one:
            return key, f"{wrong}give it as in patch = {example}"
        shown = f"{key}, {one} {int(place[2]) + 1}" if len(place) > 2 else key
        return shown, f"{wrong}give each {one} as in {place[1]} = [{example}]"
    if fault["type"] == "extra_forbidden":
        return whole, f"unknown key; {_suggest(place)}"
    if key == "data.columns":
        return shown, 'give each a name, a formula or a list of those, as in { t = "Day", radius = ["R1", "R2"] }'
    if key == "data.noise":
        return (
            shown,
            'give one number above zero, a column, or one of those for each quantity, as in { radius = "sd" }',
        )
    if fault["type"] == "missing" and len(place) == 1:
        return key, f"missing; add a [{key}] table (`dcis-fem init` writes an example)"
    if key.startswith("probe.point"):
        return key, "give each point as two finite numbers, as in [2.0, 0.0]; in 3D, as three"
    if key in ("probe.gain", "probe.offset", "probe.drift", "probe.response_time"):
        return key, "give a finite number, or a list with one for each probe"
    if fault["type"] == "model_type":
        return key, f"this must be a table; write [{key}] on a line of its own, with its keys below"
    wanted = fault["msg"].replace("Input should be", "give a value that is").replace("a value that is a ", "a ")
    if fault["type"] == "string_type":
        wanted = "give a number, or text in quotes"
    return shown, f"{repr(fault['input'])[:60]} is not allowed; {wanted}"


def _suggest(place: list[str]) -> str:
    if len(place) == 1:
        own = [*TABLES, "schedules", "parameters"]
    else:
        condition = BoundaryKeys if place[-2].endswith("boundary") else Exchange
        own = list((TABLES[place[0]] if len(place) == 2 else condition).model_fields)
    elsewhere = [key for key in KEYS if key.endswith(f".{place[-1]}") and not key.startswith(NAMED_TABLES)]
    elsewhere *= place[0] not in NAMED_TABLES
    close = elsewhere or difflib.get_close_matches(place[-1].lower(), own, 1)
    return f"did you mean {close[0]}?" if close else f"remove it, or use one of {', '.join(own)}"


def refuse(table: str, given: set[str], why: str) -> None:
    """Raise InputError if `given` holds any key of the table, with `why` as the reason to remove it."""
    if given:
        raise InputError(f"{table}.{min(given)}: {why}; remove it")
