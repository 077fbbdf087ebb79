"""The commands and their flags, from the parsers of the command line."""

import re
from argparse import Action, ArgumentParser
from collections.abc import Iterator, Mapping

from markup import code, link, table

from ddhet.cli.arguments import parsers

_INTRODUCTION = """\
# Commands

Look up a command or a flag here, or run `ddhet COMMAND --help`. For worked examples, start with
[J-V curves](running.md). `ddhet` and `python -m ddhet` are the same, and without a command
they mean `ddhet run`."""
# What a user would type: a flag, a dotted key, or values joined by colons or commas.
_TYPED = re.compile(r"--[a-z-]+|\blayer\.[^;\s]+|[-\w.]+(?:[:,][\w./-]*\w)+")
_UNTITLED = ("positional arguments", "options")


def commands_page() -> Iterator[str]:
    commands = dict(_leaves("ddhet", parsers()[1]))
    yield _INTRODUCTION
    rows = [[f"[`{name}`]({link(name)})", x.description or ""] for name, x in commands.items()]
    yield table(["Command", "What it does"], rows)
    first_shown: dict[str, str] = {}
    for name, parser in commands.items():
        yield f"## {name}"
        yield parser.description or ""
        yield f"```text\n{_usage(name, parser)}\n```"
        repeated: dict[str, list[str]] = {}
        for title, actions in _groups(parser).items():
            rows = [[_spelling(action), _help(name, action)] for action in actions]
            text = table([title[0].upper() + title[1:], "Meaning"], rows)
            if title != "argument" and first_shown.setdefault(text, name) != name:
                flags = repeated.setdefault(first_shown[text], [])
                flags += [action.option_strings[0] for action in actions]
            else:
                yield text
        for other, flags in repeated.items():
            yield f"As in [`{other}`]({link(other)}): {code(flags)}."


def _leaves(
    prefix: str, commands: Mapping[str, ArgumentParser]
) -> Iterator[tuple[str, ArgumentParser]]:
    """Each command that can be run, under its first name."""
    for parser in dict.fromkeys(commands.values()):
        name = f"{prefix} {next(word for word in commands if commands[word] is parser)}"
        inner = [action.choices for action in parser._actions if isinstance(action.choices, dict)]
        yield from _leaves(name, inner[0]) if inner else [(name, parser)]


def _groups(parser: ArgumentParser) -> dict[str, list[Action]]:
    groups: dict[str, list[Action]] = {}
    for group in parser._action_groups:
        title = "argument" if group.title in _UNTITLED else str(group.title)
        for action in group._group_actions:
            if action.dest != "help":
                groups.setdefault(title, []).append(action)
    return groups


def _usage(name: str, parser: ArgumentParser) -> str:
    actions = [action for action in parser._actions if action.dest != "help"]
    words = [_values(action) for action in actions if not action.option_strings]
    return " ".join([name, *words, *["[OPTIONS]"] * (len(words) < len(actions))])


def _values(action: Action) -> str:
    forms = {0: "", "?": "[{}]", "*": "[{} ...]", "+": "{} ..."}
    return forms.get(action.nargs, "{}").format(action.metavar or action.dest.upper())


def _spelling(action: Action) -> str:
    if not action.option_strings:
        return code([_values(action).strip("[]")])
    return code(f"{flag} {_values(action)}".strip() for flag in action.option_strings)


def _help(command: str, action: Action) -> str:
    if not action.help:
        raise ValueError(f"{action.dest} of '{command}' has no help")
    return _TYPED.sub(r"`\g<0>`", action.help)
