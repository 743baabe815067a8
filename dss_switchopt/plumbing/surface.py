"""Keeps what only the studies use out of tab completion, `dir` and `help`. It all still works."""

from collections.abc import Iterable
from typing import Any, ClassVar


def _shown(names: Iterable[str], holder: Any) -> list[str]:
    return [name for name in names if name in holder._public or name.startswith("__")]


class _PublicClass(type):
    # Python's own completer, and `help`, ask the class as well as the object.
    def __dir__(cls) -> list[str]:
        return _shown(super().__dir__(), cls)


class Public(metaclass=_PublicClass):
    """A class that users hold. `_public` names the members that the manual describes."""

    _public: ClassVar[Iterable[str]] = ()

    def __dir__(self) -> list[str]:
        return _shown(super().__dir__(), self)
