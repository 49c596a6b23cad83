"""What import-linter cannot see: no folder uses another's private members."""

import ast
from pathlib import Path

ROOT = Path(__file__).parents[2]
SOURCES = [path for package in ("bayesepi", "inference", "models") for path in (ROOT / package).rglob("*.py")]
OF_LIBRARIES = {"_replace", "_asdict", "_make", "_fields", "_getframe", "_exit"}


def private(name):
    return name.startswith("_") and not name.endswith("__") and name not in OF_LIBRARIES


def test_no_folder_uses_the_private_members_of_another():
    trees, defined, used = {path: ast.parse(path.read_text("utf-8")) for path in SOURCES}, set(), set()
    for path, tree in trees.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                defined.add((path.parent, node.name))
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                defined.add((path.parent, node.id))
            elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
                defined.add((path.parent, node.attr))
            elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") not in ("self", "cls"):
                used.add((path.parent, node.attr))
            elif isinstance(node, ast.ImportFrom):
                used |= {(path.parent, alias.name) for alias in node.names}
    assert any(private(name) for _, name in used)
    assert not {(folder.name, name) for folder, name in used - defined if private(name)}
