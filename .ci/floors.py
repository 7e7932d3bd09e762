"""Print pip constraints that hold each dependency at the lowest version that is declared."""

import re
import sys
import tomllib
from pathlib import Path

pyproject = Path(__file__).resolve().parents[1] / "pyproject.toml"
for requirement in tomllib.loads(pyproject.read_text("utf-8"))["project"]["dependencies"]:
    floor = re.match(r"([\w.-]+)>=([\w.]+)", requirement)
    if not floor:
        sys.exit(f"{pyproject.name}: '{requirement}' needs a lowest version, as in name>=1.2.")
    print(f"{floor[1]}=={floor[2]}")
