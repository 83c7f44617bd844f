"""summary.json, and the checkpoint's inputs.json: the two files that say what dcis-fem wrote in a folder."""

import json
from pathlib import Path

from dcis_fem.errors import InputError
from dcis_fem.io.folders.checkpoints import FORMAT_VERSION, atomically, check_version
from dcis_fem.io.text import file_digest
from dcis_fem.results.columns import Summary

SUMMARY = "summary.json"


def read_summary(path: Path) -> Summary:
    """The file's content; an error if it is not dcis-fem's, or is of a later format."""
    try:
        summary = json.loads(path.read_text(encoding="utf-8"))
        version = summary["format_version"]
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"{path} cannot be read as dcis-fem's ({error}); check the folder's name") from None
    check_version(version, path)
    return summary


def own_json(path: Path, **fields: type) -> Summary | None:
    """The file's content if dcis-fem wrote it, as its format version and the given fields show; otherwise None."""
    if path.is_symlink() or not path.is_file():
        return None
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError, RecursionError):
        return None
    expected = {"format_version": int, **fields}
    if not (isinstance(content, dict) and all(isinstance(content.get(key), kind) for key, kind in expected.items())):
        return None
    check_version(content["format_version"], path)
    return content


def write_summary(path: Path, summary: Summary) -> Summary:
    """Write a summary, adding the format's version and the folder's files with their digests. Returns it as stored."""
    files = {str(file.relative_to(path.parent)): file for file in sorted(path.parent.rglob("*")) if file.is_file()}
    digests = {name: file_digest(file) for name, file in files.items()} | summary.get("digests", {})
    return write_json(path, {"format_version": FORMAT_VERSION, **summary, "files": sorted(files), "digests": digests})


def write_json(path: Path, content: Summary) -> Summary:
    """Write a JSON file whole or not at all, and return its content as stored."""
    # JSON has no infinities: an unbounded interval's end is stored as null.
    finite = json.loads(json.dumps(content, default=lambda value: value.tolist()), parse_constant=lambda _: None)
    with atomically(path) as file:
        file.write(json.dumps(finite, indent=2, ensure_ascii=False).encode(errors="replace") + b"\n")
    return finite
