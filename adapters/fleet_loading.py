"""Hands the study of a fleet the means to read its models, as the core knows no adapter."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from dss_switchopt.adapters.examples import rules_path
from dss_switchopt.adapters.loading import as_rules, model_kind, model_path, read_model
from dss_switchopt.adapters.opendss.process import Engine
from dss_switchopt.documents.fleet import FleetOptions
from dss_switchopt.models.model import Model
from dss_switchopt.plumbing import caps
from dss_switchopt.plumbing.errors import choose
from dss_switchopt.results.fleet_result import FleetResult
from dss_switchopt.rules import Rules
from dss_switchopt.studies.fleet import runners
from dss_switchopt.studies.fleet.members import Source
from dss_switchopt.studies.fleet.sharing import study_fleet
from dss_switchopt.vocabulary.ceilings import Ceiling
from dss_switchopt.vocabulary.options import AIMS, DIALECTS, device_cap, device_kinds

# Starting OpenDSS takes longer than studying a small model, so each worker keeps its engine.
_KEPT = threading.local()


def fleet(
    models: Source | Iterable[Source],
    devices: int | None = None,
    device: str | Sequence[str] = "recloser",
    objective: str = "ens",
    restoration: str = "full",
    *,
    ends: str = "both",
    relocate: bool = False,
    time_limit: float | None = None,
    coordinate: bool = False,
    budget: float | None = None,
    capital_budget: float | None = None,
    max_saidi: Ceiling | None = None,
    max_saifi: Ceiling | None = None,
    choose_ties: bool = False,
    new_ties_within: float | None = None,
    rules: Rules | Mapping[str, Any] | Source | None = None,
    length_unit: str | None = None,
    dialect: str | None = None,
    engine_timeout: float = caps.ENGINE_TIMEOUT_SECONDS,
    jobs: int | None = None,
    scheduler: str | None = None,
    output: Source | None = None,
) -> FleetResult:
    """Share devices between many models so that their total is least.

    Args:
        models: paths, globs or "example:NAME". A model that fails is reported and left out.
        devices: at most this many in all. By default 10, or any number if prices decide.
        budget: the most that the new devices of all models may cost a year.
        capital_budget: in place of that, the most that they may cost to buy.
        max_saidi, max_saifi: ceilings on the index of all the fleet's customers together. One
            model may stay above them.
        jobs: how many local processes to use; by default one a core.
        scheduler: the address of a Dask cluster to use instead.
        output: a folder to write to. Models that are unchanged since the last run there are
            not solved again.

    The other arguments are those of `optimize` and `load`.
    """
    options = FleetOptions(
        devices=device_cap(devices, objective, budget, capital_budget),
        device=device_kinds(device),
        objectives=(choose("--objective", objective, AIMS),),
        restoration=restoration,
        ends=ends,
        relocate=bool(relocate),
        time_limit=time_limit,
        coordinate=bool(coordinate),
        budget=budget,
        capital_budget=capital_budget,
        max_saidi=max_saidi,
        max_saifi=max_saifi,
        choose_ties=bool(choose_ties),
        new_ties_within=new_ties_within,
        rules=str(rules_path(rules).absolute()) if isinstance(rules, str | os.PathLike) else None,
        length_unit=length_unit,
        dialect=dialect and choose("--dialect", dialect, DIALECTS),
    )
    checked_rules = as_rules(rules)
    read = partial(_read_in_worker, checked_rules, length_unit, dialect, engine_timeout)
    workers = runners.dask_cluster(scheduler) if scheduler else runners.local_processes(jobs)
    return study_fleet(models, options, checked_rules, read, workers, output)


def _read_in_worker(
    rules: Rules, length_unit: str | None, dialect: str | None, timeout: float, path: str
) -> Model:
    engine: Engine | None = None
    if model_kind(model_path(path)) == "opendss":
        engine = getattr(_KEPT, "engine", None)
        if engine is None or not engine.is_running:
            _KEPT.engine = engine = Engine(timeout)
        engine.timeout_seconds = timeout
    return read_model(path, rules, length_unit, None, timeout, engine=engine, dialect=dialect)
