"""`make docs`: write the manual's reference tables from the declarations in `schema/`.

A table follows a line such as `<!-- table: market fields -->`.
"""

import re
from pathlib import Path

from allocant.schema.fields import MARKET_FIELDS, SEGMENT_FIELDS
from allocant.schema.fits import FITS, OBSERVATIONS
from allocant.schema.forecast import OwnForecast
from allocant.schema.prepacks import Prepack, PrepackTable
from allocant.schema.replay import Replay
from allocant.schema.simulation import Simulation


def _settings(rows):
    lines = ["| Field | Default | Meaning |", "|---|---|---|"]
    for name, default, doc in rows:
        shown = "" if default is None else f" `{str(default).lower()}`"
        meaning = doc.replace("*", r"\*")  # It multiplies, and Markdown would take it for italics.
        lines.append(f"| `{name}` |{shown} | {meaning} |")
    return lines


def _fields(fields):
    return _settings((name, field.default, field.doc) for name, field in fields.items())


def _default(field):
    return field.default if isinstance(field.default, str | int | float) else None


def _section(model):
    fields = model.model_fields.items()
    return _settings((name, _default(field), field.description) for name, field in fields)


def _columns(schema):
    rows = [f"| `{field.name}` | {field.metadata[b'doc'].decode()} |" for field in schema]
    return ["| Column | Meaning |", "|---|---|", *rows]


TABLES = {
    "market fields": _fields(MARKET_FIELDS),
    "segment fields": _fields(SEGMENT_FIELDS),
    "simulate": _section(Simulation),
    "replay": _section(Replay),
    "forecast": _section(OwnForecast),
    "prepack": _section(Prepack),
    "prepack table": _section(PrepackTable),
    "fits": _columns(FITS),
    "observations": _columns(OBSERVATIONS),
}


def with_tables(page):
    return re.sub(
        r"(<!-- table: (.*) -->\n)(\|.*\n)*",
        lambda found: found[1] + "".join(f"{line}\n" for line in TABLES[found[2]]),
        page,
    )


if __name__ == "__main__":
    for file in Path(__file__).parent.glob("*.md"):
        file.write_text(with_tables(file.read_text(encoding="utf-8")), encoding="utf-8")
