"""Prints the lowest version of each requirement that pyproject.toml allows, as constraints for pip."""

import tomllib
from pathlib import Path

from packaging.requirements import Requirement

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
lines = list(project["dependencies"])
for extra in project["optional-dependencies"].values():
    lines += extra

for requirement in map(Requirement, lines):
    for bound in requirement.specifier:
        if bound.operator == ">=":
            marker = f"; {requirement.marker}" if requirement.marker else ""
            print(f"{requirement.name}=={bound.version}{marker}")
