"""Measures every speed and memory figure in the docs, and prints them as Markdown.

It needs a POSIX system, and the public feeders in DSS_SWITCHOPT_DATA.
"""

import json
import os
import platform
import statistics
import sys
import tempfile
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import click
from comparison import changed_keys
from peer import run_peer
from questions import (
    CALLS,
    CHOOSING_TIES,
    IEEE_8500,
    NONE,
    ON_EXPORTS,
    ON_IEEE_8500,
    PRICED_REMOTE_SWITCHES,
    SEARCHES,
    TEMPORARY_RULES,
    Question,
)
from timing import Run, duration, medians, process
from utility_models import CEMIG_RULES, UTILITY_MODELS, accepted

HERE = Path(__file__).resolve().parent
PROGRAM = Path(sys.executable).with_name("dss-switchopt")
BARE_OPENDSS = """import sys, opendssdirect as dss
dss.Text.Commands(f'Redirect "{sys.argv[1]}"\\nSet MaxIterations=100 MaxControlIter=100')
dss.Text.Command('Solve')
assert dss.Solution.Converged()"""
BARE_PANDAPOWER = "import sys, pandapower as pp; pp.runpp(pp.from_json(sys.argv[1]), numba=False)"
IEEE_9500 = "opendss/ieee9500-gridappsd/Master-unbal-initial-config.dss"
PEER_TABLE = "tables/ieee8500-3636.csv"
# A row's title, the model, the options of `run`, and how many rounds to time.
Command = tuple[str, object, list[object], int]
Rows = Iterator[Sequence[str]]


class Bench:
    """Each public method yields a header, and then the rows of one table."""

    def __init__(
        self, data: Path, peer: Path | None, other: Path | None, models: Sequence[str], folder: Path
    ) -> None:
        self.data, self.peer, self.other, self.folder = data, peer, other, folder
        self.models = models
        process(folder, [PROGRAM, "compile"])

    def _call(self, question: Question) -> tuple[dict[str, Any], Run]:
        model = question.model if ":" in question.model else str(self.data / question.model)
        request = json.dumps([model, question.function, question.options, question.rules])
        run = process(self.folder, [sys.executable, HERE / "warm.py", request])
        measured = json.loads(run.output)
        if not measured["proven"]:
            raise click.ClickException(f"{request} was not proven optimal.")
        return measured, run._replace(seconds=measured["seconds"])

    def _write_model(self, *arguments: object) -> None:
        # In another process, because a child starts out with its parent's peak of memory.
        process(self.folder, [sys.executable, HERE / "models.py", *arguments])

    def _beside_bare(self, model: object, *options: object, rounds: int = 5) -> list[Run]:
        script = BARE_PANDAPOWER if str(model).endswith(".json") else BARE_OPENDSS
        commands = [sys.executable, "-c", script, model], [PROGRAM, "run", model, *options]
        return medians(self.folder, *commands, rounds=rounds)

    def _commands(self, *rows: Command) -> Rows:
        yield "Command", "Bare script", "Whole command", "Ratio", "Peak memory"
        for title, model, options, rounds in rows:
            bare, ours = self._beside_bare(model, *options, rounds=rounds)
            yield title, bare.time, ours.time, ours.times(bare), ours.memory

    def _ieee_commands(self) -> list[Command]:
        return [
            ("`run` on IEEE 8500", self.data / IEEE_8500, [], 9),
            ("`run --coordinate` on IEEE 8500", self.data / IEEE_8500, ["--coordinate"], 3),
            ("`run -n 5` on IEEE 9500 (GridAPPS-D)", self.data / IEEE_9500, ["-n", 5], 3),
        ]

    def ieee_feeders(self) -> Rows:
        return self._commands(*self._ieee_commands())

    def commands(self) -> Rows:
        for name in ("mv_oberrhein", "lv_schutterwald"):
            self._write_model("sample_net", name)
        self._write_model("feeder", "large", 18_000, 9)
        return self._commands(
            ("`run -n 5` on 18,000 generated buses, 9 ties", "large/master.dss", ["-n", 5], 3),
            ("`run` on `mv_oberrhein`", "mv_oberrhein.json", [], 3),
            ("`run -n 5` on `lv_schutterwald`", "lv_schutterwald.json", ["-n", 5], 3),
        )

    def planners_questions(self) -> Rows:
        yield "Model", "Question", "Time", "Ratio", "Peak memory", "Gap", "Verdict"
        for name in self.models:
            rules = self.folder / f"{name}.toml"
            if name in UTILITY_MODELS:
                model, questions = self.data / UTILITY_MODELS[name], ON_EXPORTS
                if model.is_relative_to((self.data / CEMIG_RULES).parent):
                    rules = self.data / CEMIG_RULES
                else:
                    process(self.folder, [PROGRAM, "init", rules, "--model", model])
                    rules.write_text(accepted(rules.read_text("utf-8")), "utf-8")
            else:
                model, questions = self.data / IEEE_8500, ON_IEEE_8500
                rules.write_text(TEMPORARY_RULES)
            for row in self._answered(model, rules, questions):
                yield name, *row

    def _answered(self, model: Path, rules: Path, questions: dict[str, str]) -> Rows:
        """Run each question once, between two runs of the bare script."""
        script = [sys.executable, "-c", BARE_OPENDSS, model]
        before = process(self.folder, script)
        for title, options in questions.items():
            out = Path(tempfile.mkdtemp(dir=self.folder))
            command = [PROGRAM, "run", model, "--rules", rules, *options.split(), "-o", out]
            ours = process(self.folder, command, may_fail_a_check=True)
            after = process(self.folder, script)
            bare = after._replace(seconds=statistics.mean((before.seconds, after.seconds)))
            before = after
            yield title, ours.time, ours.times(bare), ours.memory, *_outcome(out, ours)

    def choosing_ties(self) -> Rows:
        yield "Model", "Question", "Time", "Ratio", "Peak memory", "Gap"
        self._write_model("sample_net", "mv_oberrhein")
        (self.folder / "priced.toml").write_text(PRICED_REMOTE_SWITCHES)
        priced = ["--objective", "cost", "--rules", "priced.toml"]
        cemig, new = ["--rules", self.data / CEMIG_RULES], ["--new-ties-within"]
        for name, model, title, options in (
            ("`mv_oberrhein`", "mv_oberrhein.json", "Priced", priced),
            ("PMSU15", self.data / UTILITY_MODELS["PMSU15"], "10 devices", cemig),
            ("IEEE 8500", self.data / IEEE_8500, "10 devices, new ties within 2 km", [*new, 2000]),
            (
                "IEEE 8500",
                self.data / IEEE_8500,
                "Priced, new ties within 300 m",
                [*new, 300, *priced],
            ),
            ("`bauru.csv`", self.data / "tables/bauru.csv", "Priced", priced),
        ):
            out = Path(tempfile.mkdtemp(dir=self.folder))
            asked = [*CHOOSING_TIES.split(), *options, "-o", out]
            if str(model).endswith(".csv"):
                ours = process(self.folder, [PROGRAM, "run", model, *asked])
                times = ours.time, ""
            else:
                bare, ours = self._beside_bare(model, *asked, rounds=3)
                times = ours.time, ours.times(bare)
            plan = json.loads((out / "result.json").read_bytes())["plan"]
            yield name, title, *times, ours.memory, _gap(plan)

    def against_another(self) -> Rows:
        yield "Command", "The other installation", "This one", "Ratio", "Result"
        if self.other is None:
            return
        for title, model, options, rounds in self._ieee_commands():
            command = ["run", model, *options, "-o"]
            commands = [self.other, *command, "theirs"], [PROGRAM, *command, "ours"]
            # Not timed, as it may have to compile its solver.
            process(self.folder, commands[0])
            theirs, ours = medians(self.folder, *commands, rounds=rounds)
            changes = changed_keys(self.folder / "theirs", self.folder / "ours")
            result = f"differs in {', '.join(changes)}" if changes else "the same"
            yield title, theirs.time, ours.time, ours.times(theirs), result

    def first_runs(self) -> Rows:
        yield "Command", "First", "Second", "Third", "Later", "Worst against later", "Later to bare"
        model = self.data / IEEE_8500
        for title, arguments, bare in (
            ("The README's first command", _first_command(), []),
            ("`run` on IEEE 8500", ["run", model], [[sys.executable, "-c", BARE_OPENDSS, model]]),
        ):
            command = [PROGRAM, *arguments]
            cache = tempfile.mkdtemp(dir=self.folder)
            as_new = {"NUMBA_CACHE_DIR": cache, "DSS_SWITCHOPT_NO_BACKGROUND": ""}
            firsts = [process(self.folder, command, **as_new) for _ in range(3)]
            # This waits for the compiler that the first run has started in the background.
            process(self.folder, [PROGRAM, "compile"], **as_new)
            later, *script = medians(self.folder, command, *bare, rounds=9, **as_new)
            ratios = max(firsts).times(later), later.times(*script) if script else ""
            yield title, *(run.time for run in (*firsts, later)), *ratios
        (later,) = medians(self.folder, [PROGRAM, "--help"], rounds=9)
        yield "`--help`", "", "", "", later.time, "", ""

    def growth(self) -> Rows:
        yield "Generated OpenDSS feeder", "`run`", "Against the first of its kind", "Against bare"
        first = None
        for buses, ties in ((3000, 5), (30_000, 5), (3000, 50)):
            self._write_model("feeder", f"g{buses}-{ties}", buses, ties)
            bare, ours = self._beside_bare(f"g{buses}-{ties}/master.dss", rounds=3)
            first = first or ours
            yield f"{buses:,} buses, {ties} ties", ours.time, ours.times(first), ours.times(bare)
        for answer in ("no", "yes"):
            ring = process(
                self.folder, [sys.executable, self.data / "cases/reversible_ring.py", answer]
            )
            (self.folder / f"{answer}.dss").write_text(ring.output)
        plain, reversible = medians(
            self.folder, *([PROGRAM, "run", f"{a}.dss"] for a in ("no", "yes"))
        )
        yield "A ring of 967 buses", plain.time, plain.times(plain), ""
        yield "The same with reversible regulators", reversible.time, reversible.times(plain), ""

    def _timed(self, questions: list[Question]) -> Rows:
        yield "Question", "Model", "Time", "Peak memory"
        for question in questions:
            _, run = self._call(question)
            yield (
                question.title,
                f"`{question.model.partition('/')[2] or question.model}`",
                run.time,
                run.memory,
            )

    def searches(self) -> Rows:
        return self._timed(SEARCHES)

    def calls(self) -> Rows:
        return self._timed(CALLS)

    def risk(self) -> Rows:
        yield "`risk` for 10 reclosers on IEEE 8500", "Time"
        run = process(self.folder, [sys.executable, HERE / "risk.py", "--data", self.data])
        measured = json.loads(run.output)
        for key, words in (("years", "simulated years"), ("samples", "samples of the rates")):
            yield f"{measured[key]['count']:,} {words}", duration(measured[key]["seconds"])
        for years, peak_mb in measured["peak_mb"].items():
            yield f"Memory that {int(years):,} years add", f"{peak_mb:,.0f} MB"

    def against_the_peer(self) -> Rows:
        yield "Devices", "Peer", "Whole command", "First call on a model"
        for devices in (15, 100):
            measured, call = self._call(
                Question("", PEER_TABLE, "optimize", {"devices": devices, **NONE})
            )
            command = [
                PROGRAM,
                "run",
                self.data / PEER_TABLE,
                "-n",
                devices,
                "--restoration",
                "none",
            ]
            ours = [*medians(self.folder, command), call]
            if self.peer is None:
                yield str(devices), "not given", *(run.time for run in ours)
                continue
            theirs, ens_kwh = run_peer(self.peer, self.data / PEER_TABLE, devices, self.folder)
            if abs(ens_kwh / measured["ens"] - 1) > 1e-4:
                raise click.ClickException(
                    f"The peer finds {ens_kwh} kWh, and we {measured['ens']}."
                )
            cells = [f"{run.time} ({theirs / run.seconds:,.0f}× faster)" for run in ours]
            yield str(devices), duration(theirs), *cells

    def scale(self) -> Rows:
        yield "Command", "Time", "Peak memory"
        sizes = [(f"a table of {buses:,} buses", buses, 0.2) for buses in (100_000, 1_000_000)]
        for title, *shape in [*sizes, ("a chain of 100,000 sections", 100_001, 0)]:
            self._write_model("table", *shape)
            run = process(self.folder, [PROGRAM, "run", "table.csv", "-n", 15])
            yield f"`run -n 15` on {title}", run.time, run.memory
        self._write_model("fleet")
        for title in ("`fleet -n 200` on 200 OpenDSS feeders of 100 buses", "The same again"):
            run = process(self.folder, [PROGRAM, "fleet", "f*.dss", "-n", 200, "-o", "fleet"])
            yield title, run.time, run.memory


def _outcome(folder: Path, run: Run) -> tuple[str, str]:
    """Return the gap and the verdict of a coordinated study."""
    if not (folder / "result.json").exists():
        return "", f"no plan, exit {run.status}"
    result = json.loads((folder / "result.json").read_bytes())
    plan, verdict = result["plan"], "passes" if result["protection"]["passed"] else "fails"
    return _gap(plan), f"{verdict}, exit {run.status}" if run.status else verdict


def _gap(plan: dict[str, Any]) -> str:
    gap = "unknown" if plan["gap"] is None else f"{plan['gap']:.1%}"
    return "proven" if plan["optimal"] else gap


def _first_command() -> list[str]:
    readme = (HERE.parent / "README.md").read_text(encoding="utf-8")
    return readme.partition("&& dss-switchopt ")[2].partition("\n")[0].split()


TABLES = (
    "ieee_feeders",
    "commands",
    "planners_questions",
    "choosing_ties",
    "against_another",
    "first_runs",
    "growth",
    "searches",
    "calls",
    "risk",
    "against_the_peer",
    "scale",
)
MODELS = (*UTILITY_MODELS, "ieee8500")
FOLDER = click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path)
FILE = click.Path(exists=True, dir_okay=False, resolve_path=True, path_type=Path)


@click.command(help=__doc__)
@click.option("--data", envvar="DSS_SWITCHOPT_DATA", required=True, type=FOLDER)
@click.option("--peer", type=FILE, help="The binary of the peer's dp_faster_c++ program.")
@click.option("--other", type=FILE, help="The dss-switchopt of another installation, to compare.")
@click.option("--only", type=click.Choice(TABLES), multiple=True, help="Measure only this table.")
@click.option(
    "--model",
    "models",
    type=click.Choice(MODELS, case_sensitive=False),
    multiple=True,
    help="Measure only planners_questions, on this model.",
)
@click.option("--rows", type=click.IntRange(1), default=99, help="Measure only the first rows.")
def main(
    data: Path,
    peer: Path | None,
    other: Path | None,
    only: tuple[str, ...],
    models: tuple[str, ...],
    rows: int,
) -> None:
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(data, peer, other, models or MODELS, Path(folder))
        for name in only or (("planners_questions",) if models else TABLES):
            print(f"\n## {name.replace('_', ' ').capitalize()}\n")
            for place, row in enumerate(islice(getattr(bench, name)(), rows + 1)):
                print(f"| {' | '.join(row)} |", flush=True)
                if not place:
                    print("|---" * len(row) + "|")


if __name__ == "__main__":
    main()
