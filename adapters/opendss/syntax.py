"""The syntax of OpenDSS commands: splitting a line, and quoting a value."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from dss_switchopt.plumbing.errors import InputError

_QUOTES = ('""', "''", "()", "[]", "{}")
_BARE = r"(?:[^ \t,=!/]|/(?!/))*"
_TOKEN = re.compile(
    r"""[ \t]*("[^"]*"?|'[^']*'?|\([^)]*\)?|\[[^\]]*\]?|\{[^}]*\}?|""" + _BARE + r")[ \t]*([,=]?)"
)


class Parameter(NamedTuple):
    """A value, with its name in lower case if it has one. `span` includes its quotes."""

    name: str
    value: str
    span: tuple[int, int]


def parameters(line: str) -> list[Parameter]:
    """Split a line as the engine does, up to its comment."""
    found, name, at = [], "", 0
    while (token := _TOKEN.match(line, at)) and (token[1] or token[2]):
        at, text = token.end(), token[1]
        for opening, closing in (tuple(pair) for pair in _QUOTES):
            if text.startswith(opening):
                text = text[1:].removesuffix(closing)
                break
        if token[2] == "=" and not name:
            name = text.lower()
        else:
            found.append(Parameter(name, text, token.span(1)))
            name = ""
    return found


def quoted(value: str) -> str:
    """Return a value in a form that the engine reads as that one value."""
    if re.fullmatch(r"[\w.-]+", value):
        return value
    for pair in _QUOTES:
        if pair[1] not in value and not re.search("[\r\n]", value):
            return f"{pair[0]}{value}{pair[1]}"
    raise InputError(f"{value!r} cannot be written in an OpenDSS command. Use a plainer name.")


def expanded(word: str, known: Sequence[str]) -> str | None:
    """Return the known word that the engine takes an abbreviation for."""
    word = word.lower()
    return word if word in known else next((full for full in known if full.startswith(word)), None)
