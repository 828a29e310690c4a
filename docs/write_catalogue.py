"""Writes catalogue.md from the code: python docs/write_catalogue.py"""

from pathlib import Path

from rflab.demos.base import DEMOS
from rflab.lab import catalogue
from rflab.lab.setup.user_files import example_names

PAGE = Path(__file__).with_name("catalogue.md")


def names(items):
    return ", ".join(f"`{item}`" for item in items)


def parameters(entry):
    return ", ".join(f"**{each['name']}**" if each["required"] else each["name"] for each in entry["parameters"])


def table(heads, rows):
    return "\n".join(
        f"| {' | '.join(cell.replace('|', '&#124;') for cell in row)} |" for row in [heads, ["---"] * len(heads), *rows]
    )


def instruments(entry):
    return ", ".join(role if needed else f"({role})" for role, needed in entry["instruments"].items())


def page():
    procedures = [[f"`{e['name']}`", e["summary"], instruments(e), parameters(e)] for e in catalogue.procedures()]
    models = [[f"`{e['name']}`", e["summary"], parameters(e), e["holds"]] for e in catalogue.model_kinds()]
    return f"""# Procedures and models

`docs/write_catalogue.py` writes this page from the code. A parameter in bold is required. `rflab procedures` and
`rflab model kinds` give each one's unit, default and meaning.

## Procedures

Each reaches as far as its instruments do: a plan beyond them is refused before it starts.
A role in brackets is optional.

{table(["Procedure", "What", "Instruments, by role", "Parameters"], procedures)}

## Models

{table(["Kind", "What", "Parameters", "Valid"], models)}

## Examples

`rflab demo NAME` runs one on the simulated bench: {names(DEMOS.names())}.

`rflab init NAME` writes files to edit: {names(example_names())}.
"""


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
