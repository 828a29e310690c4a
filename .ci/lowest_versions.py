"""Prints each dependency of pyproject.toml pinned to its lower bound, as a constraints file for pip."""

import re
import sys
import tomllib
from pathlib import Path

#: Such as "numpy>=2.0", "psycopg[binary]>=3.1,<4" or "pywin32>=306; os_name == 'nt'".
BOUNDED = re.compile(r"(?P<name>[\w.-]+)(\[.*\])?>=(?P<version>[\d.]+)(,[^;]+)?(?P<marker>;.*)?")

project = tomllib.loads((Path(__file__).resolve().parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
for requirement in project["dependencies"]:
    bounded = BOUNDED.fullmatch(requirement)
    if not bounded:
        sys.exit(f"pyproject.toml: write '{requirement}' as NAME>=VERSION, so that its lowest version can be tried")
    print(f"{bounded['name']}=={bounded['version']}{bounded['marker'] or ''}")
