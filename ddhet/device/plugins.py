"""Users' classes, named in text as `package.module:Class` or `file.py:Class`."""

import functools
import importlib
import importlib.util
import re
import sys
from pathlib import Path
from typing import Any

from ddhet.errors import DeviceError, shown

_REFERENCE = re.compile(r"(.+\.py|\w+(?:\.\w+)*):(\w+)")


def checked_reference(key: str, reference: object) -> Any:
    """A class, or text that has the form of a reference to one. Nothing is imported."""
    if not callable(reference) and not _REFERENCE.fullmatch(str(reference)):
        raise DeviceError(
            f'{key} = {shown(reference)} must name a class, as "file.py:Class" or "module:Class"'
        )
    return reference


def anchored(reference: Any, folder: Path) -> Any:
    """The reference with a relative file name taken from `folder`."""
    match = _REFERENCE.fullmatch(reference) if isinstance(reference, str) else None
    if match is None or not match[1].endswith(".py"):
        return reference
    return f"{(folder / match[1]).absolute()}:{match[2]}"


def as_text(reference: Any) -> str:
    """A reference, for a class or an object of one."""
    if isinstance(reference, str):
        return reference
    kind = reference if isinstance(reference, type) else type(reference)
    return f"{kind.__module__}:{kind.__name__}"


def load_class(key: str, reference: Any) -> Any:
    """Import the class. This runs the user's code."""
    if not isinstance(reference, str):
        return reference
    source, _, name = reference.rpartition(":")
    try:
        module = _from_file(source) if source.endswith(".py") else importlib.import_module(source)
        return getattr(module, name)
    except Exception as error:
        raise DeviceError(
            f"{key} = {reference!r} cannot be loaded ({type(error).__name__}: {error}); "
            "check the name, and that what it imports is installed"
        ) from None


@functools.cache
def _from_file(path: str) -> Any:
    spec = importlib.util.spec_from_file_location(f"ddhet_plugin_{Path(path).stem}", path)
    assert spec is not None and spec.loader is not None  # true of any name that ends in .py
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
