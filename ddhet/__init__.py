"""ddhet: drift-diffusion in semiconductor heterojunctions, by domain decomposition.

The names in `__all__` are the public interface. Everything else may change.
"""

import ast
import importlib
import sys
from pathlib import Path
from typing import Any

from ddhet.kernels import Finder

# The stub beside this file lists each public name once, for type checkers and for this module.
_HOMES = {
    alias.name: str(line.module)
    for line in ast.parse(Path(__file__).with_suffix(".pyi").read_text("utf-8")).body
    if isinstance(line, ast.ImportFrom)
    for alias in line.names
}
__all__ = sorted(_HOMES)
sys.meta_path.insert(0, Finder())


def __getattr__(name: str) -> Any:
    # Loading on first use lets the command line set up NumPy's threads and MPI before they start.
    if name not in _HOMES:
        raise AttributeError(f"module 'ddhet' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
