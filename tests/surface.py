"""What programs can rely on: the public names with their signatures, and the commands' flags."""

import argparse
import inspect
from dataclasses import fields, is_dataclass


def signature(function):
    """Each parameter's name and kind, and its default if it has one."""
    found = inspect.signature(function).parameters.values()
    return [[x.name, x.kind.name, *[repr(x.default)] * (x.default is not x.empty)] for x in found]


def api(package):
    """By dotted name, a signature; None for what is not called."""
    found = {}
    for name in package.__all__:
        value = getattr(package, name)
        plain = isinstance(value, type) and issubclass(value, Exception)
        found[name] = signature(value) if callable(value) and not plain else None
        if isinstance(value, type):
            members = {x.name: None for x in fields(value)} if is_dataclass(value) else {}
            for key, member in inspect.getmembers(value):
                if not key.startswith("_") and not hasattr(Exception, key):
                    members[key] = signature(member) if inspect.isfunction(member) else None
            found |= {f"{name}.{key}": each for key, each in members.items()}
    return found


def flags(commands):
    """By command and flag, how many values it takes. A positional argument goes by its place."""
    found = {}
    for name, parser in commands.items():
        positional = [action for action in parser._actions if not action.option_strings]
        for action in parser._actions:
            if isinstance(action, argparse._SubParsersAction):
                found |= flags({f"{name} {key}": x for key, x in action.choices.items()})
            for flag in action.option_strings or [positional.index(action) + 1]:
                found[f"{name} {flag}"] = [type(action).__name__, action.nargs]
    return found
