"""Print the oldest versions that pyproject.toml allows, for the library and the groups named."""

import re
import sys
import tomllib
from pathlib import Path

settings = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))
groups = settings["project"]["optional-dependencies"] | settings["dependency-groups"]
requirements = settings["project"]["dependencies"]
for name in sys.argv[1:]:
    requirements += groups[name]
for requirement in requirements:
    if not re.fullmatch(r"[\w.\[\]-]+>=[\d.]+", requirement):
        sys.exit(f"pyproject.toml: write {requirement!r} as name>=version")
    print(requirement.replace(">=", "=="))
