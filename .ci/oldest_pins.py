"""Print the oldest versions that pyproject.toml allows, for the library and the named extras."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
requirements = project["dependencies"]
for extra in sys.argv[1:]:
    requirements += project["optional-dependencies"][extra]
for requirement in requirements:
    if not re.fullmatch(r"[\w.\[\]-]+>=[\d.]+", requirement):
        sys.exit(f"pyproject.toml: write {requirement!r} as name>=version")
    print(requirement.replace(">=", "=="))
