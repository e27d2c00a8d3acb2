"""Imports point down the layers only."""

import ast
from pathlib import Path

import fejer

LAYERS = [
    {"__main__"},
    {"cli", "interfaces"},
    {"io"},
    {"analysis"},
    {"solving"},
    {"games"},
    {"qp", "imaging", "lowrank", "traffic", "cluster"},
    {"methods"},
    {"problems"},
    {"functions"},
    {"operators"},
    {"core"},
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}
# `solve` loads the Dask adapter when it is handed a client.
EXCEPTIONS = {("solving", "fejer.interfaces.dask")}


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names = [alias.name for alias in node.names if alias.name != "__version__"]
            yield from [f"fejer.{n}" for n in names] if node.module == "fejer" else [node.module]


def test_imports_point_down():
    root, upward = Path(fejer.__file__).parent, []
    for path in set(root.rglob("*.py")) - {root / "__init__.py"}:
        own = path.relative_to(root).parts[0].removesuffix(".py")
        for module in imported_modules(path):
            other = module.split(".")[1] if module.startswith("fejer.") else own
            if other != own and DEPTH[other] <= DEPTH[own] and (own, module) not in EXCEPTIONS:
                upward.append(f"{path.relative_to(root)} imports {module}")
    assert upward == []
