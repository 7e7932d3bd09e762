"""What the source itself must keep to."""

import ast
from collections import defaultdict
from pathlib import Path

import gis_pms


def test_no_class_name_recurs():
    package, homes = Path(gis_pms.__file__).parent, defaultdict(list)
    for path in package.rglob("*.py"):
        for node in ast.parse(path.read_text("utf-8")).body:
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(path.relative_to(package).as_posix())
    assert "Store" in homes
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}
