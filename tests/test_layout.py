import ast

from tests.commands import ROOT

LAYERS = ["cli", "studies", "analysis", "io", "bayes", "nn", "sim", "shadows", "stabilizer"]


def test_imports_point_only_down_the_layers():
    upward = []
    for depth, layer in enumerate(LAYERS):
        for path in (ROOT / "jaxshadow" / layer).glob("*.py"):
            imports = [
                node.module for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom)
            ]
            upward += [
                (path.name, name)
                for name in imports
                if name.startswith(tuple(f"jaxshadow.{up}" for up in LAYERS[:depth]))
            ]
    assert not upward
    assert {path.parent.name for path in (ROOT / "jaxshadow").glob("*/__init__.py")} == set(LAYERS)
