"""The rules file that `init` writes for one model."""

import textwrap
from collections.abc import Sequence

from dss_switchopt.gaps.gap import Gap
from dss_switchopt.rules.rules import template

_OPENING = (
    "What {model} lacks. For each gap, remove the # before the lines of the rules that apply, and "
    "put in what you know. Their figures and kinds are examples, not findings."
)


def rules_with_gaps(model: str, gaps: Sequence[Gap]) -> str:
    """Return the commented defaults, with a commented rule for each gap ahead of their tables."""
    paragraphs = [
        _comment(
            _OPENING.format(model=model) if gaps else f"{model} lacks nothing that was noticed."
        )
    ]
    for note, rules in gaps:
        paragraphs.append(_comment(f"{note.code}: {note.text}"))
        paragraphs += [textwrap.indent(rule, "# ") for rule in rules()]
    # In TOML, a key that belongs to no table must come before all tables.
    top, overrides, rest = template().partition("# overrides =")
    line, _, tables = rest.partition("\n")
    return f"{top}{overrides}{line}\n\n" + "\n\n".join(paragraphs) + f"\n{tables}"


def _comment(paragraph: str) -> str:
    printable = "".join(letter if letter.isprintable() else " " for letter in paragraph)
    return textwrap.fill(
        printable, 100, initial_indent="## ", subsequent_indent="## ", break_on_hyphens=False
    )
