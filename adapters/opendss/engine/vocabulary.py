"""The engine's own lists of commands, options, classes and properties."""

import contextlib
from functools import cache

import opendssdirect


@cache
def commands() -> list[str]:
    """Return the commands, in the order in which they claim abbreviations."""
    executive = opendssdirect.Executive
    return [executive.Command(n + 1).lower() for n in range(executive.NumCommands())]


@cache
def options() -> list[str]:
    """Return the options of Set, in order."""
    executive = opendssdirect.Executive
    return [executive.Option(n + 1).lower() for n in range(executive.NumOptions())]


@cache
def classes() -> dict[str, str]:
    """Return each class's name as the engine spells it, by that in lower case."""
    return {name.lower(): name for name in opendssdirect.Basic.Classes()}


@cache
def properties(kind: str) -> list[str]:
    """Return a class's properties, in the order in which values without a name fill them."""
    # Only an element can tell. The default context holds these blanks, and is never solved.
    if not opendssdirect.Basic.NumCircuits():
        opendssdirect.Text.Command("New Circuit.vocabulary")
    with contextlib.suppress(opendssdirect.DSSException):
        opendssdirect.Text.Command(f"New {classes()[kind]}.blank")
    opendssdirect.Basic.SetActiveClass(kind)
    opendssdirect.ActiveClass.Name("blank")
    assert opendssdirect.Element.Name().lower() == f"{kind}.blank"
    return [name.lower() for name in opendssdirect.Element.AllPropertyNames()]
