"""Tells what kind of model it is given, and hands it to that adapter."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dss_switchopt.adapters.examples import example_path, rules_path
from dss_switchopt.plumbing import caps
from dss_switchopt.plumbing.errors import InputError, choose
from dss_switchopt.plumbing.progress import announce
from dss_switchopt.vocabulary.options import DIALECTS, KM_PER_UNIT

if TYPE_CHECKING:
    from dss_switchopt.adapters.opendss.process import Engine
    from dss_switchopt.models.adapter import Adapter
    from dss_switchopt.models.model import Model
    from dss_switchopt.rules import Rules

_KIND_BY_SUFFIX = {
    **dict.fromkeys((".csv", ".tsv", ".xlsx", ".xlsm", ".xls"), "table"),
    ".json": "pandapower",
    ".dss": "opendss",
}
_REFUSED = {
    (".p", ".pkl", ".pickle"): "is a pickle, which can run any code when it is opened. If you "
    "trust it, open it in pandapower yourself and save it with pandapower.to_json.",
    (".ods", ".xlsb", ".numbers", ".db", ".sqlite"): "cannot be read directly. Save a feeder table "
    "as .xlsx or CSV, or a pandapower net with pandapower.to_json.",
    (".toml",): "looks like a rules file. Give the model first, and the rules with --rules.",
}


def load(
    source: Any,
    rules: Rules | Mapping[str, Any] | str | os.PathLike[str] | None = None,
    *,
    length_unit: str | None = None,
    dialect: str | None = None,
    nodes: str | os.PathLike[str] | None = None,
    engine_timeout: float = caps.ENGINE_TIMEOUT_SECONDS,
) -> Model:
    """Read a feeder model. The source is never changed.

    Args:
        source: the path of an OpenDSS script, a pandapower .json or a feeder table (.csv or
            .xlsx); "example:NAME"; a pandapower net; or a live opendssdirect engine.
        rules: a `Rules`, the path of a rules file, "example:NAME", or a dictionary.
        length_unit: the unit of OpenDSS lines that declare none, such as "kft".
        dialect: "classic" or "epri", the OpenDSS that a script is written for. By default, the
            script tells.
        nodes: Galias's nodes file, if `source` is his line segments file.
        engine_timeout: the seconds that OpenDSS may take for a script or a solution.

    Raises:
        InputError: the model or the rules cannot be used.
    """
    return read_model(source, rules, length_unit, nodes, engine_timeout, dialect=dialect)


def read_model(
    source: Any,
    rules: Rules | Mapping[str, Any] | str | os.PathLike[str] | None,
    length_unit: str | None,
    nodes: str | os.PathLike[str] | None,
    engine_timeout: float,
    meanwhile: Callable[[Path], None] = lambda script: None,
    engine: Engine | None = None,
    dialect: str | None = None,
) -> Model:
    """Do the work of `load`.

    `meanwhile` is called as OpenDSS starts on a script, in a running `engine` if one is given.
    """
    if length_unit is not None:
        choose("--length-unit", length_unit, list(KM_PER_UNIT))
    if dialect is not None:
        dialect = choose("--dialect", dialect, DIALECTS)
    if not 0 < engine_timeout < 1e6:
        raise InputError(
            f"--engine-timeout is {engine_timeout}. Give a positive number of seconds."
        )
    announce("Reading the model")
    if not isinstance(source, str | os.PathLike):
        return _load_object(source, as_rules(rules), length_unit, engine_timeout)
    path, name = model_path(source), os.fspath(source)
    kind = model_kind(path) if nodes is None else "table"
    if kind == "table":
        from dss_switchopt.adapters.table.adapter import open_table

        checked_rules = as_rules(rules)
        return _model(open_table(path, None if nodes is None else Path(nodes)), checked_rules, name)
    if kind == "pandapower":
        from dss_switchopt.adapters.pandapower.net.safe_json import read_net

        # Read first, so that a bad file is refused without the wait for pandapower's import.
        checked_rules, net = as_rules(rules), read_net(path)
        from dss_switchopt.adapters.pandapower.adapter import PandapowerAdapter

        return _model(PandapowerAdapter(net, path), checked_rules, name)
    from dss_switchopt.adapters.opendss import process

    # Started first, so that the engine loads while this process imports and reads.
    with (engine or process.Engine(engine_timeout)).closed_on_error() as running:
        # An engine that is kept for many models is one of several, so no core is idle.
        running.begin("open_file", path.absolute(), length_unit, engine is None, dialect)
        from dss_switchopt.adapters.opendss.adapter import OpenDSSAdapter

        checked_rules = as_rules(rules)
        rating = checked_rules.limits.rating
        adapter = OpenDSSAdapter(running, length_unit, rating, lambda: meanwhile(path))
        return _model(adapter, checked_rules, name)


def _model(adapter: Adapter, rules: Rules, name: str) -> Model:
    from dss_switchopt.models.model import Model

    return Model(adapter, rules, name)


def model_path(source: str | os.PathLike[str]) -> Path:
    """Return the file that a path or "example:NAME" stands for."""
    text = os.fspath(source)
    if text.startswith("example:"):
        return example_path(text.removeprefix("example:"))
    return Path(text)


def model_kind(path: Path) -> str:
    """Return "table", "pandapower" or "opendss", by the file's suffix or else its start."""
    suffix = path.suffix.lower()
    for suffixes, reason in _REFUSED.items():
        if suffix in suffixes:
            raise InputError(f"{path} {reason}")
    if suffix in _KIND_BY_SUFFIX:
        return _KIND_BY_SUFFIX[suffix]
    from dss_switchopt.adapters.table.preview import looks_like_table

    # Excel exports a table as .txt, and some OpenDSS scripts have that suffix too.
    return "table" if looks_like_table(path) else "opendss"


def as_rules(rules: Rules | Mapping[str, Any] | str | os.PathLike[str] | None) -> Rules:
    """Return rules, given in any of the forms that `load` takes."""
    from dss_switchopt.rules import Rules

    if isinstance(rules, Rules):
        return rules
    if isinstance(rules, str | os.PathLike):
        return Rules.load(rules_path(rules))
    return Rules.from_dict(rules or {})


def _load_object(source: Any, rules: Rules, length_unit: str | None, timeout: float) -> Model:
    if any(kind.__name__ == "pandapowerNet" for kind in type(source).__mro__):
        from dss_switchopt.adapters.pandapower.adapter import PandapowerAdapter

        name = str(source.get("name") or "pandapower net")
        return _model(PandapowerAdapter(source), rules, name)
    if hasattr(source, "Circuit") and hasattr(source, "Basic"):
        from dss_switchopt.adapters.opendss.live import load_engine

        return load_engine(source, rules, length_unit, timeout)
    raise InputError(
        f"A {type(source).__name__} is not a model. Give a path, a pandapower net, or an "
        "opendssdirect engine."
    )
