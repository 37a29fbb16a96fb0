"""Imports point one way, each seam has one owner, and heavy packages are imported on use."""

import ast
import graphlib
import subprocess
import sys
from collections import Counter, defaultdict
from pathlib import Path

import sksurvdep

PACKAGE = Path(sksurvdep.__file__).parent
TREES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): ast.parse(path.read_bytes())
    for path in sorted(PACKAGE.rglob("*.py"))
}
MODULES = list(TREES)

# From the bottom up. A package may import from its own line and from lower ones.
LAYERS = [
    "copulas exceptions",
    "_engine",
    "_input",
    "_base",
    "_weighting",
    "metrics",
    "_cox _recurrent _competing _random_signs _quantile _curves _joint _learners",
    "_hypothesis",
    "_meta",
    "plotting datasets __init__",
]
LEVEL = {name: level for level, line in enumerate(LAYERS) for name in line.split()}
FIELDS = {  # of the five targets
    *("time", "times", "event", "entry", "cause", "unknown", "censoring_time", "followup"),
    *("withdrawn", "subject", "start", "stop", "kind", "cluster", "died"),
}


def package(module):
    return module.partition(".")[0]


def imports(module):
    """Yield (is it ours, name) for every import in a module, also those inside functions."""
    parts = module.split(".")
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from ((False, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = [*parts[: -node.level if node.level else 0], *filter(None, [node.module])]
            yield from ((node.level > 0, ".".join([*base, alias.name])) for alias in node.names)


def our_imports():
    return [(module, name) for module in MODULES for ours, name in imports(module) if ours]


def is_private(name):
    return isinstance(name, str) and name.startswith("_") and not name.endswith("__")


def test_imports_point_down():
    assert {package(module) for module in MODULES} == set(LEVEL)
    assert [
        pair for pair in our_imports() if LEVEL[package(pair[1])] > LEVEL[package(pair[0])]
    ] == []


def test_there_is_no_circle():
    packages, modules = defaultdict(set), defaultdict(set)
    for module, name in our_imports():
        packages[package(module)] |= {package(name)} - {package(module)}
        modules[module].add(name if name in TREES else name.rpartition(".")[0])
    for graph in packages, modules:
        assert list(graphlib.TopologicalSorter(graph).static_order())


def private_reads(tree):
    """Yield the private attributes read from anything but self, also by getattr or hasattr."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and is_private(node.attr):
            if ast.unparse(node.value) not in ("self", "cls", "super()"):
                yield node.attr
        elif isinstance(node, ast.Call) and ast.unparse(node.func) in ("getattr", "hasattr"):
            name = getattr(node.args[1], "value", None)
            if is_private(name) and ast.unparse(node.args[0]) != "self":
                yield name


def private_names(tree):
    """Yield the private attributes that a module's classes define."""
    for cls in (node for node in ast.walk(tree) if isinstance(node, ast.ClassDef)):
        for node in ast.walk(cls):
            if isinstance(node, ast.FunctionDef):
                yield node.name
            elif isinstance(getattr(node, "ctx", None), ast.Store):
                yield getattr(node, "attr", getattr(node, "id", None))


def test_no_private_attribute_is_read_across_packages():
    owned = defaultdict(set)
    for module, tree in TREES.items():
        owned[package(module)].update(private_names(tree))
    foreign = {
        (module, name)
        for module, tree in TREES.items()
        for name in private_reads(tree)
        if name not in owned[package(module)]
    }
    # The only way in which scikit-survival says what it predicts, and a documented part of sys.
    assert foreign == {
        ("_base.meaning", "_predict_risk_score"),
        ("_engine.notices", "_getframe"),
        ("_input.messages", "_getframe"),
    }
    crossing = [(m, name) for m, name in our_imports() if package(m) != package(name)]
    assert [(m, name) for m, name in crossing if is_private(name.rpartition(".")[2])] == []


def field_reads(tree):
    """Yield what looks like reading a field of a target, or asking which fields there are."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Subscript) and getattr(node.slice, "value", None) in FIELDS:
            holder = node.value
            while isinstance(holder, ast.Subscript):
                holder = holder.value
            if getattr(holder, "attr", getattr(holder, "id", None)) in ("y", "target"):
                yield ast.unparse(node)
        elif isinstance(node, ast.Attribute) and ast.unparse(node).endswith(
            ("dtype.names", "dtype.fields")
        ):
            yield ast.unparse(node)


def test_only_the_input_layer_reads_the_fields_of_a_target():
    readers = {package(module) for module, tree in TREES.items() if any(field_reads(tree))}
    assert readers == {"_input"}


def test_no_model_asks_for_the_class_of_its_weighter():
    concrete = {"KaplanMeierWeights", "EventHistoryWeights", "CoxCensoringWeights"}
    concrete |= {"KnownCensoringWeights", "MissingCauseWeights", "ProductLimitHazards"}
    asked = {
        (package(module), name.id)
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance"
        for name in ast.walk(node.args[1])
        if isinstance(name, ast.Name) and name.id in concrete
    }
    assert asked == {("_weighting", "ProductLimitHazards")}  # a weighter, of its own hazards


def test_each_class_name_has_one_meaning():
    names = Counter(
        node.name.lstrip("_")
        for tree in TREES.values()
        for node in tree.body
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_the_engine_knows_neither_pandas_nor_scikit_learn():
    used = {n.split(".")[0] for m in MODULES if package(m) == "_engine" for _, n in imports(m)}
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
