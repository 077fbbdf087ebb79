"""Imports point down the table of docs/architecture.md, and the public names stay."""

import ast

import pytest
from support import ROOT

import ddhet

LEVELS = [
    {"__main__", "__init__"},
    {"cli"},
    {"api"},
    {"report"},
    {"formats"},
    {"offsets"},
    {"studies"},
    {"parallel"},
    {"coupling"},
    {"subdomain"},
    {"mesh"},
    {"physics"},
    {"device"},
    {"errors", "arrays", "version", "kernels"},
]
LEVEL = {name: depth for depth, names in enumerate(LEVELS) for name in names}
MUST_NOT_KNOW = {
    "cli": ("ddhet.physics",),
    "report": ("ddhet.coupling", "ddhet.subdomain", "ddhet.parallel"),
    "formats": ("ddhet.coupling", "ddhet.subdomain", "ddhet.parallel"),
    "offsets": (
        *("ddhet.studies", "ddhet.parallel", "ddhet.coupling", "ddhet.subdomain"),
        *("ddhet.mesh", "ddhet.physics", "petsc4py"),
    ),
    "studies": ("petsc4py",),
    "parallel": ("ddhet.physics", "ddhet.mesh"),
    "coupling": ("ddhet.mesh", "mpi4py"),
    "subdomain": ("mpi4py",),
    "mesh": ("ddhet.physics", "ddhet.device"),
    "physics": ("petsc4py", "mpi4py"),
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0
            yield node.module
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@pytest.mark.parametrize("package", sorted(LEVEL))
def test_imports_point_down(package):
    top = ROOT / "ddhet"
    files = [*(top / package).rglob("*.py"), *top.glob(f"{package}.py")]
    assert files
    for path in files:
        for module in imports(path):
            assert not module.startswith(MUST_NOT_KNOW.get(package, ())), (path, module)
            if module.startswith("ddhet."):
                assert LEVEL[module.split(".")[1]] >= LEVEL[package], (path, module)


def test_every_package_has_a_level():
    found = {path.relative_to(ROOT / "ddhet").parts[0] for path in (ROOT / "ddhet").rglob("*.py")}
    assert {name.removesuffix(".py") for name in found} - {"examples"} == set(LEVEL)


def test_public_names_exist_and_are_documented():
    assert all(getattr(ddhet, name).__doc__ for name in ddhet.__all__)
