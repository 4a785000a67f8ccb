"""Rules of the design that no linter holds."""

import ast
from collections import defaultdict
from pathlib import Path

import mse

SOURCE = Path(mse.__file__).parent


def private(name):
    return name.startswith("_") and not name.startswith("__")


def test_no_package_reaches_into_the_underscore_members_of_another():
    declared, used = defaultdict(set), []
    for file in SOURCE.rglob("*.py"):
        package = file.relative_to(SOURCE).parts[0]
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ClassDef):
                declared[package] |= {
                    getattr(m, "name", None) or getattr(getattr(m, "target", 0), "id", 0) for m in node.body
                }
            elif isinstance(node, ast.Attribute) and private(node.attr):
                owner = ast.unparse(node.value)
                if owner == "self" and isinstance(node.ctx, ast.Store):
                    declared[package].add(node.attr)
                elif owner not in ("self", "cls", "super()", "os"):
                    used.append((package, node.attr, f"{file.name}:{node.lineno}"))
            elif isinstance(node, ast.keyword) and private(node.arg or ""):
                used.append((package, node.arg, f"{file.name}:{node.lineno}"))
            elif isinstance(node, ast.ImportFrom) and not (node.module or "").startswith(f"mse.{package}"):
                used += [("", name.name, f"{file.name}:{node.lineno}") for name in node.names if private(name.name)]
    assert len(used) > 50, "the search has stopped finding anything"
    assert [(place, name) for package, name, place in used if name not in declared[package]] == []


def test_every_package_has_a_folder_of_tests_and_a_part_in_the_quick_run():
    tests = Path(__file__).parent
    quick = [tests.parent / line for line in (tests / "quick.txt").read_text(encoding="utf-8").split()]
    assert [path for path in quick if not path.exists()] == [], "mend these lines of tests/quick.txt"
    packages = {file.parent.name.lstrip("_") for file in SOURCE.glob("*/__init__.py")} | {"solvers"}
    assert packages - {path.relative_to(tests).parts[0] for path in quick} == set(), "add these to tests/quick.txt"
