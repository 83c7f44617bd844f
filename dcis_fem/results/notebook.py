"""How results show in a notebook."""

from html import escape
from typing import Any


def html_table(caption: str, rows: dict[str, Any]) -> str:
    """A small table for a notebook."""
    body = "".join(f"<tr><th>{escape(name)}</th><td>{escape(str(value))}</td></tr>" for name, value in rows.items())
    return f"<p><strong>{escape(caption)}</strong></p><table>{body}</table>"
