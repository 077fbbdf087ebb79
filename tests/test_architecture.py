"""The table of docs/architecture.md holds: imports point down it, and never in a circle."""

import ast
import graphlib
import re
from collections import Counter

import pytest
from support import ROOT, python

import ddhet

PACKAGE = ROOT / "ddhet"
TABLE = re.search(r"\| Package .*?\n\n", (ROOT / "docs/architecture.md").read_text("utf-8"), re.S)
ROWS = [line.split("|")[1:4] for line in TABLE[0].splitlines()[2:] if line]
LEVEL = {name: depth for depth, row in enumerate(ROWS) for name in re.findall(r"`(\w+)`", row[0])}
NEVER = {name: re.findall(r"`([\w.]+)`", ROWS[depth][2]) for name, depth in LEVEL.items()}
MOST_MODULES = 25


def name_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


PATHS = {name_of(path): path for path in PACKAGE.rglob("*.py") if path.stem != "__main__"}
TREES = {name: ast.parse(path.read_text("utf-8")) for name, path in PATHS.items()}


def imports(tree):
    """Those inside functions, and those for type checkers, too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0
            inner = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in PATHS else node.module for name in inner)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


IMPORTS = {name: set(imports(tree)) for name, tree in TREES.items() if name != "ddhet"}


def within(module, packages):
    return any(f"{module}.".startswith((f"{x}.", f"ddhet.{x}.")) for x in packages)


def test_every_package_has_a_row():
    assert {name.split(".")[1] for name in IMPORTS} == set(LEVEL)


@pytest.mark.parametrize("package", sorted(LEVEL))
def test_imports_point_down(package):
    for name in (name for name in IMPORTS if within(name, [package])):
        for module in IMPORTS[name]:
            assert module != "ddhet" and not within(module, NEVER[package]), (name, module)
            if module.startswith("ddhet."):
                assert LEVEL[module.split(".")[1]] >= LEVEL[package], (name, module)


def test_no_imports_go_in_a_circle():
    graphlib.TopologicalSorter(IMPORTS).prepare()
    by_folder = {}
    for name, modules in IMPORTS.items():
        own, *others = (".".join(x.split(".")[:3]) for x in (name, *modules))
        if own.startswith("ddhet.studies."):
            by_folder.setdefault(own, set()).update(set(others) - {own})
    graphlib.TopologicalSorter(by_folder).prepare()


def test_petsc_is_imported_in_one_package():
    users = {name for name, modules in IMPORTS.items() for x in modules if within(x, ["petsc4py"])}
    assert users and all(within(name, ["subdomain"]) for name in users)


def test_no_study_asks_whether_it_has_a_stack_or_a_plane():
    for name in (name for name in IMPORTS if within(name, ["studies"])):
        asked = {node.attr for node in ast.walk(TREES[name]) if isinstance(node, ast.Attribute)}
        assert not asked & {"geometry", "dimensions"}, name
        # The paper's subject is the iteration on a stack.
        hidden = ["solver.plane", *["solver.stack"] * (not within(name, ["studies.paper"]))]
        assert not any(within(module, hidden) for module in IMPORTS[name]), name


def test_no_folder_is_crowded():
    modules = Counter(
        path.parent for top in (PACKAGE, ROOT / "tests") for path in top.rglob("*.py")
    )
    assert max(modules.values()) <= MOST_MODULES


def test_tests_mirror_the_packages():
    folders = {path.parent.relative_to(ROOT / "tests") for path in ROOT.glob("tests/**/test_*.py")}
    assert all((PACKAGE / folder).is_dir() or (ROOT / folder).is_dir() for folder in folders)
    untested = {x.name for x in PACKAGE.iterdir() if (x / "__init__.py").exists()}
    assert not untested - {folder.parts[0] for folder in folders if folder.parts}


def test_public_names_are_documented_and_start_no_mpi():
    assert all(getattr(ddhet, name).__doc__ for name in ddhet.__all__)
    script = "import sys; from ddhet import *; print('mpi4py.MPI' in sys.modules)"
    assert python("-c", script).stdout == "False\n"
