"""A script's variables. They are filled in here, so the engine sees only values that we saw."""

import re

from dss_switchopt.adapters.opendss.script.files import ScriptFiles
from dss_switchopt.adapters.opendss.shared.syntax import Parameter, shortened
from dss_switchopt.plumbing.errors import InputError

_WITHIN_A_VALUE = re.compile(r"""(?<![^\s,=|"'(\[{])@[^\s,=|"')\]}]+""")


class Variables:
    """The values that `var` has set."""

    def __init__(self, files: ScriptFiles) -> None:
        self.files = files
        self.values: dict[str, str] = {}

    def define(self, given: list[Parameter]) -> None:
        """Follow a `var` command. Variables within a formula are looked up when it is used."""
        for entry in given:
            if not entry.name:
                break
            if not entry.name.startswith("@"):
                raise InputError(f"the variable '{shortened(entry.name)}' lacks its @. Add it.")
            self.values[entry.name] = self.whole(entry.value)

    def whole(self, value: str) -> str:
        """Fill in a value that is a variable, or starts as one, such as @bus.1.2."""
        if not value.startswith("@"):
            return value
        name = value.partition("^" if "^" in value else ".")[0]
        known = self.values.get(name.lower())
        if known is None:
            return value
        self.files.count_repeated(0, len(known))
        return known + value[len(name) :]

    def filled(self, entry: Parameter) -> Parameter:
        """Fill in a parameter, and the members of its array or formula."""
        if "@" not in entry.value:
            return entry
        value = self.whole(entry.value)
        if entry.quote or value != entry.value:
            value = _WITHIN_A_VALUE.sub(lambda member: self.whole(member[0]), value)
        return entry._replace(value=value)
