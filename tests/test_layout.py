"""The package's shape: imports run one way, little is public, and starting is cheap."""

import ast
import graphlib
import subprocess
import sys

import pytest
from samples import ROOT

import seqcop

PACKAGE = ROOT / "seqcop"
LAYERS = [
    "core",
    "panel",
    "execution",
    "preparation",
    "copula",
    "changes",
    "stability",
    "comparison",
    "monitoring",
    "analysis",
]
BELOW = {part: set(LAYERS[:i]) for i, part in enumerate(LAYERS)} | {
    "io": {"core", "panel", "execution"},
    "validity": {*LAYERS, "io"},
    "report": set(LAYERS),
    "cli": {*LAYERS, "io", "validity", "report"},
}


def imports_of(part):
    for path in (PACKAGE / part).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)


@pytest.mark.parametrize("part", BELOW)
def test_imports_run_one_way(part):
    used = {name[1] for name in imports_of(part) if name[0] == "seqcop" and len(name) > 1}
    assert used & BELOW.keys() <= BELOW[part] | {part}


def imported_modules(path, modules):
    """The package's modules that a file imports anywhere: in functions and for types too."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield inner if inner in modules else node.module
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_no_import_runs_in_a_circle():
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in PACKAGE.rglob("*.py")
    }
    graph = {name: set(imported_modules(path, paths)) for name, path in paths.items()}
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        pytest.fail(" imports ".join(reversed(error.args[1])))


def test_the_core_knows_only_plain_arrays():
    names = list(imports_of("core"))
    assert not {name[0] for name in names} & {"xarray", "dask", "distributed", "zarr", "pandas"}
    assert {name[1] for name in names if name[0] == "seqcop"} == {"core"}


def test_only_the_listed_names_are_public():
    assert all(path.name.startswith("_") for path in PACKAGE.rglob("*.py"))
    for package in (seqcop, seqcop.validity):
        assert all(getattr(package, name).__doc__ for name in package.__all__)
    with pytest.raises(AttributeError, match="no attribute 'Panel'"):
        _ = seqcop.Panel


def modules_after(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    finished = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    return set(finished.stdout.split())


def command(*arguments):
    return (
        "sys.argv[0] = 'bin/seqcop'\nfrom seqcop.cli._main import run_command\n"
        f"assert run_command({arguments!r}) == 0"
    )


def test_help_imports_nothing_slow():
    loaded = modules_after(command("--help") + "\n" + command("changepoint", "--help"))
    assert not loaded & {"numba", "dask", "xarray", "matplotlib", "numpy", "pandas"}


def test_a_plain_test_imports_only_what_it_needs():
    loaded = modules_after(
        command("changepoint", str(ROOT / "examples/data/stocks_oil_monthly.csv"))
    )
    assert not loaded & {"matplotlib", "zarr", "scipy.stats"}


@pytest.mark.parametrize("order", ["seqcop, xarray", "xarray, seqcop"])
def test_the_accessor_exists_in_either_order_of_imports(order):
    assert "numba" not in modules_after(f"import {order}\nxarray.Dataset().seqcop.summary")
