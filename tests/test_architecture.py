"""Imports point one way, and heavy packages are imported only when they are used."""

import ast
import subprocess
import sys
from pathlib import Path

import sksurvdep

PACKAGE = Path(sksurvdep.__file__).parent
MODULES = sorted(
    ".".join(p.relative_to(PACKAGE).with_suffix("").parts) for p in PACKAGE.rglob("*.py")
)

# From the bottom up. A module may import from its own entry and from lower lines only. The longest
# matching name decides.
LAYERS = [
    "_typing _limits _exports exceptions",
    "_engine",
    "_targets",
    "_checks _table _diagnostics _sample",
    "_summary _base copulas _targets.long _model_selection",
    "_grouped _weighting datasets",
    "metrics",
    "_cox _quantile _bivariate",
    "_curves _recurrent _competing",
    "_inference",
    "plotting _pipeline metrics._scorers __init__",
]
LEVEL = {name: level for level, line in enumerate(LAYERS) for name in line.split()}


def entry(module):
    return max((name for name in LEVEL if f"{module}.".startswith(f"{name}.")), key=len)


def imports(module):
    """Yield (is it ours, name) for every import in a module, also those inside functions."""
    parts = module.split(".")
    source = PACKAGE.joinpath(*parts).with_suffix(".py").read_text(encoding="utf-8")
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from ((False, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = [*parts[: -node.level if node.level else 0], *filter(None, [node.module])]
            yield from ((node.level > 0, ".".join([*base, alias.name])) for alias in node.names)


def test_imports_point_down():
    upward = [
        (module, name)
        for module in MODULES
        for ours, name in imports(module)
        if ours and entry(name) != entry(module) and LEVEL[entry(name)] >= LEVEL[entry(module)]
    ]
    assert upward == []


def test_the_engine_knows_neither_pandas_nor_scikit_learn():
    used = {n.split(".")[0] for m in MODULES if entry(m) == "_engine" for _, n in imports(m)}
    assert "numpy" in used and not used & {"pandas", "sklearn"}


def test_only_public_parts_of_scikit_learn_are_used():
    used = {name for m in MODULES for _, name in imports(m) if name.startswith("sklearn.")}
    assert used and [name for name in used if "._" in name] == []


def test_heavy_packages_are_imported_on_use():
    code = (
        "import sys, sksurvdep as sd\n"
        "[getattr(m, n) for m in (sd, sd.metrics, sd.plotting, sd.datasets) for n in m.__all__]\n"
        "print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=PACKAGE.parent, text=True)
    assert not {"numba", "matplotlib", "dask", "distributed"} & set(loaded.split())
