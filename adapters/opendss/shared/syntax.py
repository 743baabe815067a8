"""The syntax of OpenDSS commands: splitting a line, and quoting a value."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from dss_switchopt.adapters.opendss.shared import caps
from dss_switchopt.plumbing.errors import InputError

_CLOSING = {'"': '"', "'": "'", "(": ")", "[": "]", "{": "}"}
_QUOTED = r""""[^"]*+"?|'[^']*+'?|\([^)]*+\)?|\[[^\]]*+\]?|\{[^}]*+\}?"""
_BARE = r"(?:[^ \t,=!/]++|/(?!/))*+"
_TOKEN = re.compile(rf"[ \t]*+({_QUOTED}|{_BARE})[ \t]*+([,=]?)")
_PLAIN = re.compile(r"[\w.%+*-]+")


class Parameter(NamedTuple):
    """A value, with its name in lower case if it has one, and the quote that opened it."""

    name: str
    value: str
    quote: str = ""

    def __str__(self) -> str:
        value = quoted(self.value, self.quote)
        return f"{quoted(self.name)}={value}" if self.name else value


def parameters(line: str) -> list[Parameter]:
    """Split a line as the engine does: up to its comment, or to the first empty value."""
    found: list[Parameter] = []
    name: str | None = None
    for token in _TOKEN.finditer(line):
        text, quote = token[1], ""
        if text[:1] in _CLOSING:
            quote = text[0]
            text = text[1:].removesuffix(_CLOSING[quote])
        if token[2] == "=" and name is None:
            name = text.lower()
            continue
        if not text:
            break
        found.append(Parameter(name or "", text, quote))
        name = None
        if len(found) > caps.MAX_PARAMETERS:
            raise InputError(
                f"the line has over {caps.MAX_PARAMETERS:,} values, which is the limit. "
                "Put an array in brackets."
            )
    return found


def joined(word: str, given: Sequence[Parameter]) -> str:
    """Return a command that the engine splits into just these parameters."""
    return " ".join([word, *map(str, given)])


def quoted(value: str, preferred: str = "") -> str:
    """Return a value in a form that the engine reads as that one value."""
    if not preferred and _PLAIN.fullmatch(value):
        return value
    if "\n" not in value and "\r" not in value:
        for opening in (*preferred, *_CLOSING):
            if _CLOSING[opening] not in value:
                return f"{opening}{value}{_CLOSING[opening]}"
    raise InputError(
        f"{shortened(value)!r} cannot be written in an OpenDSS command. Use a plainer name."
    )


def expanded(word: str, known: Sequence[str]) -> str | None:
    """Return the known word that the engine takes an abbreviation for."""
    word = word.lower()
    return word if word in known else next((full for full in known if full.startswith(word)), None)


def is_yes(value: str) -> bool:
    """Return what the engine makes of a yes or a no."""
    return value[:1].lower() in ("y", "t")


def shortened(text: str) -> str:
    """Return as much of a user's text as a message can quote."""
    return text if len(text) <= 200 else f"{text[:200]}..."
