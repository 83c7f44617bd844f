"""Write the tables of keys in docs/case-file.md from the schema, which is where to change a key's description.

Each table follows a line such as <!-- keys: output units -->, which names the tables of the case file that it lists.
"""

import json
import re
from pathlib import Path

from pydantic_core import PydanticUndefined

from dcis_fem.io.cases.json_schema import descriptions
from dcis_fem.io.cases.schema import NAMED_TABLES, TABLES

PAGE = Path(__file__).parents[1] / "docs" / "case-file.md"
_MARKED_TABLE = re.compile(r"^<!-- keys: (.*) -->\n\n?(?:\|.*\n)*", re.M)


def with_current_tables(page: str) -> str:
    return _MARKED_TABLE.sub(lambda found: _table(found[1].split()), page)


def _table(names: list[str]) -> str:
    lines = [f"<!-- keys: {' '.join(names)} -->", "", "| key | default | meaning |", "|---|---|---|"]
    for name in names:
        texts, prefix = descriptions(TABLES[name]), f"{name}.NAME" if name in NAMED_TABLES else name
        for key, field in TABLES[name].model_fields.items():
            default = "" if field.default in (None, (), PydanticUndefined) else f" `{json.dumps(field.default)}`"
            meaning = texts[key].replace("|", r"\|")
            lines.append(f"| `{prefix}.{key}` |{default} | {meaning} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(with_current_tables(PAGE.read_text()))
