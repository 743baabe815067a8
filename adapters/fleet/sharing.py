"""`fleet`: find each model's curve, share the budget, write every model back."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from dss_switchopt.adapters.examples import rules_path
from dss_switchopt.adapters.fleet import jobs as work
from dss_switchopt.adapters.fleet import members, money, runners
from dss_switchopt.adapters.fleet.jobs import Answer, Job, Window
from dss_switchopt.adapters.fleet.members import Source
from dss_switchopt.adapters.loading import as_rules
from dss_switchopt.plumbing import caps
from dss_switchopt.plumbing.errors import InfeasibleError, InputError, choose, counted
from dss_switchopt.plumbing.files.fingerprints import text_fingerprint
from dss_switchopt.plumbing.files.output import check_output
from dss_switchopt.plumbing.progress import announce
from dss_switchopt.plumbing.version import RESULT_SCHEMA, VERSION
from dss_switchopt.reliability.terms import price_per_year
from dss_switchopt.results import fleet_totals
from dss_switchopt.results.fleet_result import FleetResult
from dss_switchopt.rules import Rules
from dss_switchopt.solvers.knapsack import share_budget
from dss_switchopt.vocabulary.options import (
    INDEX_OF_OBJECTIVE,
    OBJECTIVES,
    Options,
    device_cap,
    device_kinds,
)

_CURVE_KEYS = ("network", "curve", "curve_proven", "inputs", "budget_curve", "has_one_price")
_PLAN_KEYS = ("base", "plan", "passed", "warnings", "files", "protection")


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
    rules: Rules | Mapping[str, Any] | Source | None = None,
    length_unit: str | None = None,
    engine_timeout: float = caps.ENGINE_TIMEOUT_SECONDS,
    jobs: int | None = None,
    scheduler: str | None = None,
    output: Source | None = None,
) -> FleetResult:
    """Share devices between many models so that their total is least.

    Args:
        models: paths, globs or "example:NAME". A model that fails is reported and left out.
        devices: at most this many in all. By default 10, or any number for "cost" or a budget.
        budget: the most that the new devices of all models may cost a year.
        jobs: how many local processes to use; by default one a core.
        scheduler: the address of a Dask cluster to use instead.
        output: a folder to write to. Models that are unchanged since the last run there are
            not solved again.

    The other arguments are those of `optimize` and `load`.
    """
    options = Options(
        devices=device_cap(devices, objective, budget),
        device=device_kinds(device),
        objectives=(choose("--objective", objective, OBJECTIVES),),
        restoration=restoration,
        ends=ends,
        relocate=bool(relocate),
        time_limit=time_limit,
        coordinate=bool(coordinate),
        budget=budget,
    )
    if budget is not None and devices is not None and len(options.device) > 1:
        raise InputError(
            "A fleet cannot share both -n and --budget between several kinds. Drop one."
        )
    job = Job("", options, as_rules(rules), length_unit, engine_timeout)
    header = _header(job, rules)
    folder = None if output is None else Path(output)
    entries = members.find_models(models, folder)
    inputs = [Path(entry["path"]) for entry in entries] + job.rules.files
    if folder:
        check_output(folder, ["result.json", "fleet.csv"], inputs)
    earlier = members.unchanged_entries(folder, header) if folder else {}
    with runners.dask_cluster(scheduler) if scheduler else runners.local_processes(jobs) as runner:
        sharing = _Sharing(entries, job, runner, earlier, folder)
        sharing.find_curves()
        while not sharing.share_and_write():
            pass
    inputs += [Path(path) for entry in entries for path in entry.get("inputs", ())]
    result = FleetResult(
        fleet_totals.fleet_document(header, entries, sharing.bound), sharing.texts, folder, inputs
    )
    if folder:
        result.save(folder)
    return result


def _header(job: Job, rules: object) -> dict[str, Any]:
    """Return the start of the result document, which also tells a rerun what has changed."""
    path = str(rules_path(rules).absolute()) if isinstance(rules, str | os.PathLike) else None
    return {
        "schema": RESULT_SCHEMA,
        "version": VERSION,
        "command": "fleet",
        "options": {**job.options.to_dict(), "rules": path, "length_unit": job.length_unit},
        "rules": job.rules.for_document(),
    }


class _Sharing:
    """Fills in the entries of the models, one step after the other."""

    def __init__(
        self,
        entries: list[Answer],
        job: Job,
        runner: runners.Runner,
        earlier: dict[str, Answer],
        output: Path | None,
    ) -> None:
        self.entries, self.job, self.runner = entries, job, runner
        self.earlier, self.output = earlier, output
        self.key = INDEX_OF_OBJECTIVE[job.options.objectives[0]]
        self.texts: dict[str, dict[str, str]] = {}
        # What is shared, and for money a total that no choice goes below.
        self.shared = "devices" if job.options.budget is None else "budget"
        self.bound: float | None = None

    def _run(self, step: runners.Work, entries: list[Answer], activity: str) -> None:
        jobs = [
            self.job._replace(model=entry["path"], options=self._options(entry))
            for entry in entries
        ]
        announce(f"{activity} models", 0, len(jobs))
        for done, (place, answer) in enumerate(self.runner(step, jobs), 1):
            announce(f"{activity} models", done, len(jobs))
            entries[place].update(answer)

    def _options(self, entry: Answer) -> Options:
        if self.shared not in entry:
            return self.job.options
        return replace(self.job.options, **{self.shared: entry[self.shared]})

    def find_curves(self) -> None:
        for entry in self.entries:
            if known := self.earlier.get(entry["path"]):
                entry.update({key: known[key] for key in _CURVE_KEYS if key in known})
        self._run(work.find_curve, [e for e in self.entries if "curve" not in e], "Solving")

    def share_and_write(self) -> bool:
        """Return False if a model failed only now, so that its share must go to the others."""
        solved = [entry for entry in self.entries if "error" not in entry]
        if not solved:
            first = self.entries[0]
            raise InputError(f"No model could be studied. {first['model']}: {first['error']}")
        due = []
        shares = self._counts(solved) if self.shared == "devices" else self._budgets(solved)
        for entry, share in zip(solved, shares, strict=True):
            if entry.get(self.shared) == share:
                continue
            entry[self.shared], known = share, self.earlier.get(entry["path"])
            entry["skipped"] = members.is_written(entry, known, self.output, self.shared)
            if known and entry["skipped"]:
                entry.update({key: known[key] for key in _PLAN_KEYS if key in known})
                self.texts.pop(entry["folder"], None)
            else:
                due.append(entry)
        self._run(work.write_back, due, "Writing back")
        for entry in due:
            self._keep_texts(entry)
        for entry in (entry for entry in solved if "error" not in entry):
            if self.shared == "budget":
                entry["devices"], entry["optimal"] = (
                    len(entry["plan"]["placements"]),
                    entry["plan"]["optimal"],
                )
                continue
            promised = next(p["value"] for p in entry["curve"] if p["devices"] == entry["devices"])
            kept = math.isclose(entry["plan"]["indices"][self.key], promised, rel_tol=1e-9)
            entry["optimal"] = entry["curve_proven"] and entry["plan"]["optimal"] and kept
        return not any("error" in entry for entry in due)

    def _keep_texts(self, entry: Answer) -> None:
        self.texts[entry["folder"]] = texts = entry.pop("texts", {})
        entry["files"] = {name: text_fingerprint(text) for name, text in texts.items()}
        if "error" in entry:
            del entry[self.shared]

    def _budgets(self, solved: list[Answer]) -> list[float]:
        options = self.job.options
        budget = float(options.budget or 0.0)
        if options.devices is not None and (
            price := price_per_year(self.job.rules, options.device[0])
        ):
            budget = min(budget, options.devices * price)

        def ask(windows: list[Window]) -> list[Answer]:
            jobs = [
                self.job._replace(model=entry["path"], window=window)
                for entry, window in zip(solved, windows, strict=True)
            ]
            answers: dict[int, Answer] = {}
            for place, answer in self.runner(work.find_window, jobs):
                answers[place] = answer
                announce("Refining the shares", len(answers), len(jobs))
            return [answers[place] for place in range(len(jobs))]

        weights = [fleet_totals.weight(entry, self.key) for entry in solved]
        budgets, self.bound = money.share(solved, weights, budget, ask)
        return budgets

    def _counts(self, solved: list[Answer]) -> list[int]:
        curves = [
            {
                p["devices"]: p["value"] * fleet_totals.weight(entry, self.key)
                for p in entry["curve"]
            }
            for entry in solved
        ]
        budget = self.job.options.devices
        if budget is None:
            return [min(curve, key=curve.__getitem__) for curve in curves]
        counts = share_budget(curves, budget)
        if counts is None:
            forced = counted(sum(map(min, curves)), "device")
            raise InfeasibleError(f"The rules force {forced} in all. Raise -n, or force fewer.")
        return counts
