"""Carries out `fleet`: find each model's curve, share the budget, write every model back."""

import hashlib
import json
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from dss_switchopt.adapters.loading import as_rules
from dss_switchopt.cli import terminal
from dss_switchopt.cli.fleet import jobs as work
from dss_switchopt.cli.fleet import members, runners, totals
from dss_switchopt.cli.fleet.jobs import Answer, Job
from dss_switchopt.cli.options import DEFAULT_OUTPUT
from dss_switchopt.cli.progress import Progress
from dss_switchopt.errors import InfeasibleError, InputError, counted
from dss_switchopt.files.output import check_output, write_files
from dss_switchopt.options import DEFAULT_DEVICES, INDEX_OF_OBJECTIVE, Options, device_kinds
from dss_switchopt.progress import announce
from dss_switchopt.results import wording
from dss_switchopt.solvers.knapsack import share_budget
from dss_switchopt.version import RESULT_SCHEMA, VERSION

_CURVE_KEYS = ("network", "curve", "curve_proven", "inputs")
_PLAN_KEYS = ("base", "plan", "passed", "warnings", "files")


def run_fleet(
    models: Sequence[str],
    output: Path | None,
    as_json: bool,
    jobs: int | None,
    scheduler: str | None,
    **given: Any,
) -> int:
    """Study the models, write the files and print the outcome. Return the exit status."""
    folder, job = output or DEFAULT_OUTPUT, _job(**given)
    header = {
        "schema": RESULT_SCHEMA,
        "version": VERSION,
        "command": "fleet",
        "options": {**job.options.to_dict(), "rules": job.rules, "length_unit": job.length_unit},
        "rules": as_rules(job.rules).to_dict(),
    }
    entries = members.find_models(models, folder)
    inputs = [Path(entry["path"]) for entry in entries]
    check_output(folder, ["result.json", "fleet.csv"], inputs)
    pool = runners.dask_cluster(scheduler) if scheduler else runners.local_processes(jobs)
    with Progress(), pool as runner:
        fleet = _Fleet(entries, job, runner, members.unchanged_entries(folder, header), folder)
        fleet.find_curves()
        while not fleet.share_and_write():
            pass
    document = totals.fleet_document(header, entries)
    text = json.dumps(document, indent=1, allow_nan=False) + "\n"
    inputs += [Path(path) for entry in entries for path in entry.get("inputs", ())]
    summary = {"result.json": text, "fleet.csv": totals.fleet_sheet(document)}
    write_files(folder, {**fleet.files(), **summary}, inputs)
    terminal.print_warnings(document["warnings"])
    click.echo(text, nl=False) if as_json else _print(document, folder)
    return 0 if document["passed"] else 1


def _job(devices: int | None, objective: str, rules: Path | None, **given: Any) -> Job:
    options = Options(
        DEFAULT_DEVICES if devices is None and objective != "cost" else devices,
        device_kinds(given["device"]),
        (objective,),
        given["restoration"],
        given["ends"],
        given["relocate"],
        exactly=False,
        time_limit=given["time_limit"],
    )
    path = str(rules.absolute()) if rules else None
    return Job("", options, path, given["length_unit"], given["engine_timeout"])


class _Fleet:
    """Fills in the entries of the models, one step after the other."""

    def __init__(
        self,
        entries: list[Answer],
        job: Job,
        runner: runners.Runner,
        earlier: dict[str, Answer],
        output: Path,
    ) -> None:
        self.entries, self.job, self.runner = entries, job, runner
        self.earlier, self.output = earlier, output
        self.key = INDEX_OF_OBJECTIVE[job.options.objectives[0]]
        self.texts: dict[str, dict[str, str]] = {}

    def _run(self, step: runners.Work, entries: list[Answer], activity: str) -> None:
        jobs = [
            self.job._replace(model=entry["path"], options=self._options(entry))
            for entry in entries
        ]
        announce(f"{activity} {counted(len(jobs), 'model')}")
        for done, (place, answer) in enumerate(self.runner(step, jobs), 1):
            announce(f"{activity} {counted(len(jobs), 'model')}: {done} done")
            entries[place].update(answer)

    def _options(self, entry: Answer) -> Options:
        return replace(self.job.options, devices=entry.get("devices", self.job.options.devices))

    def find_curves(self) -> None:
        for entry in self.entries:
            if known := self.earlier.get(entry["path"]):
                entry.update({key: known[key] for key in _CURVE_KEYS})
        self._run(work.find_curve, [e for e in self.entries if "curve" not in e], "Solving")

    def share_and_write(self) -> bool:
        """Return False if a model failed only now, so that its share must go to the others."""
        solved = [entry for entry in self.entries if "error" not in entry]
        if not solved:
            first = self.entries[0]
            raise InputError(f"No model could be studied. {first['model']}: {first['error']}")
        due = []
        for entry, count in zip(solved, self._counts(solved), strict=True):
            if entry.get("devices") == count:
                continue
            entry["devices"], known = count, self.earlier.get(entry["path"])
            entry["skipped"] = members.is_written(entry, known, self.output)
            if known and entry["skipped"]:
                entry.update({key: known[key] for key in _PLAN_KEYS})
                self.texts.pop(entry["folder"], None)
            else:
                due.append(entry)
        self._run(work.write_back, due, "Writing back")
        for entry in due:
            self._keep_texts(entry)
        for entry in (entry for entry in solved if "error" not in entry):
            promised = next(p["value"] for p in entry["curve"] if p["devices"] == entry["devices"])
            kept = math.isclose(entry["plan"]["indices"][self.key], promised, rel_tol=1e-9)
            entry["optimal"] = entry["curve_proven"] and entry["plan"]["optimal"] and kept
        return not any("error" in entry for entry in due)

    def _keep_texts(self, entry: Answer) -> None:
        self.texts[entry["folder"]] = texts = entry.pop("texts", {})
        entry["files"] = {
            name: hashlib.sha256(text.encode(errors="replace")).hexdigest()
            for name, text in texts.items()
        }
        if "error" in entry:
            del entry["devices"]

    def _counts(self, solved: list[Answer]) -> list[int]:
        curves = [
            {p["devices"]: p["value"] * totals.weight(entry, self.key) for p in entry["curve"]}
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

    def files(self) -> dict[str, str]:
        return {
            f"{folder}/{name}": text
            for folder, texts in self.texts.items()
            for name, text in texts.items()
        }


def _print(document: wording.Document, folder: Path) -> None:
    plan, solved = document["plan"], [e for e in document["models"] if "error" not in e]
    terminal.print_text(
        f"{counted(len(solved), 'model')}: {wording.network_line(document['network'])}"
    )
    click.echo()
    equipped = counted(sum(entry["devices"] > 0 for entry in solved), "model")
    devices = wording.device_count(plan["placements"])
    terminal.print_text(f"Install {devices or 'nothing'} in {equipped}.", bold=True)
    terminal.print_text(
        "Proven optimal for these models, under each one's assumptions and transfer limits."
        if plan["optimal"]
        else "This share of the budget is not proven optimal."
    )
    terminal.print_table("", wording.indices_table(document))
    terminal.print_files(
        folder, ["result.json", "fleet.csv", "and a folder a model, with its assumptions"]
    )
    table = totals.money_table(document)
    terminal.print_table("Where the money goes", table, len(table.rows))
