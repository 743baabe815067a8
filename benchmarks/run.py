"""Measures every speed and memory figure in the docs, and prints them as Markdown.

It needs a POSIX system, and the public feeders in DSS_SWITCHOPT_DATA.
"""

import json
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import click
from peer import run_peer

HERE = Path(__file__).resolve().parent
PROGRAM = Path(sys.executable).with_name("dss-switchopt")
BARE = """import sys, opendssdirect as dss
dss.Text.Commands(f'Redirect "{sys.argv[1]}"\\nSet MaxIterations=100\\nSolve')
assert dss.Solution.Converged()"""
NONE = {"restoration": "none"}
THREE = {"objectives": "ens,saidi,saifi", **NONE}
IEEE_8500 = "opendss/ieee8500/Master.dss"
PEER_TABLE = "tables/ieee8500-3636.csv"
SOLVER_CASES: list[tuple[str, str, str, dict[str, Any]]] = [
    ("1,000 reclosers", "tables/bauru.csv", "optimize", {"devices": 1000, **NONE}),
    (
        "100 switches, 450 ties",
        "tables/bauru.csv",
        "optimize",
        {"devices": 100, "device": "switch"},
    ),
    ("15 switches, search alone", IEEE_8500, "search", {"devices": 15, "device": "switch"}),
    ("15 switches, re-simulated", IEEE_8500, "optimize", {"devices": 15, "device": "switch"}),
    ("Fronts to 15, 2 objectives", "tables/ieee8500-2249.csv", "pareto", {"devices": 15, **NONE}),
    *(
        (
            f"Fronts to {n}, 3 objectives",
            "tables/ieee8500-2249-mixed.csv",
            "pareto",
            {"devices": n, **THREE},
        )
        for n in (15, 50)
    ),
    *(
        (
            f"MILP, {n} reclosers",
            "tables/reds-r7.csv",
            "optimize",
            {"devices": n, "method": "milp", **NONE},
        )
        for n in (176, 352, 528, 704)
    ),
]
Rows = Iterator[Sequence[str]]


class Run(NamedTuple):
    """A finished process. `peak_mb` is the most memory of it or of any one child."""

    seconds: float
    peak_mb: float
    output: str


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


class Bench:
    """Each public method yields a header, and then the rows of one table."""

    def __init__(self, data: Path, peer: Path | None, folder: Path) -> None:
        self.data, self.peer, self.folder = data, peer, folder

    def _process(self, *command: object, **environment: str) -> Run:
        started = time.perf_counter()
        with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
            process = subprocess.Popen(
                list(map(str, command)),
                cwd=self.folder,
                stdout=output,
                stderr=errors,
                env={**os.environ, **environment},
            )
            _, status, usage = os.wait4(process.pid, 0)
            seconds, process.returncode = time.perf_counter() - started, status
            output.seek(0)
            errors.seek(0)
            if status:
                raise click.ClickException(f"{command} failed: {errors.read()}")
            to_mb = 1024**2 if sys.platform == "darwin" else 1024
            return Run(seconds, usage.ru_maxrss / to_mb, output.read())

    def _medians(self, *commands: Sequence[object], rounds: int = 5) -> list[Run]:
        """Run the commands in turn, round after round, so that noise hits all alike."""
        runs = [[self._process(*command) for command in commands] for _ in range(rounds + 1)][1:]
        return [
            column[0]._replace(seconds=statistics.median(run.seconds for run in column))
            for column in zip(*runs, strict=True)
        ]

    def _first_ever(self, *command: object) -> Run:
        return self._process(*command, NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=self.folder))

    def _warm(self, model: str, function: str, options: dict[str, Any]) -> tuple[Any, float]:
        request = json.dumps([str(self.data / model), function, options])
        run = self._process(sys.executable, HERE / "warm.py", request)
        measured = json.loads(run.output)
        if not measured["proven"]:
            raise click.ClickException(f"{request} was not proven optimal.")
        return measured, run.peak_mb

    def _write_model(self, *arguments: object) -> None:
        # In another process, because a child starts out with its parent's peak of memory.
        self._process(sys.executable, HERE / "models.py", *arguments)

    def against_the_peer(self) -> Rows:
        yield "Devices", "Peer", "Warm call", "First call on a model", "Whole command", "First ever"
        for devices in (15, 100):
            warm, _ = self._warm(PEER_TABLE, "optimize", {"devices": devices, **NONE})
            command = [
                PROGRAM,
                "run",
                self.data / PEER_TABLE,
                "-n",
                devices,
                "--restoration",
                "none",
            ]
            whole, first_ever = self._medians(command)[0], self._first_ever(*command)
            ours = [warm["seconds"], warm["first"], whole.seconds, first_ever.seconds]
            if self.peer is None:
                yield str(devices), "not given", *map(duration, ours)
                continue
            theirs, ens_kwh = run_peer(self.peer, self.data / PEER_TABLE, devices, self.folder)
            if abs(ens_kwh / warm["ens"] - 1) > 1e-4:
                raise click.ClickException(f"The peer finds {ens_kwh} kWh, and we {warm['ens']}.")
            ratios = [f"{theirs / s:,.{int(theirs / s < 10)}f}×" for s in ours]
            cells = [f"{duration(s)} ({ratio})" for s, ratio in zip(ours, ratios, strict=True)]
            yield str(devices), duration(theirs), *cells

    def solvers(self) -> Rows:
        yield "Question", "Model", "Warm call", "First call on a model", "Peak memory"
        for question, model, function, options in SOLVER_CASES:
            warm, peak_mb = self._warm(model, function, options)
            times = duration(warm["seconds"]), duration(warm["first"])
            yield question, f"`{model.partition('/')[2]}`", *times, f"{peak_mb:,.0f} MB"

    def commands(self) -> Rows:
        yield "Command", "Time", "Peak memory"
        master = self.data / IEEE_8500
        default = [PROGRAM, "run", master]
        bare, ours, coordinated = self._medians(
            [sys.executable, "-c", BARE, master], default, [*default, "--coordinate"]
        )
        self._write_model("oberrhein")
        for title, run in (
            ("`--help`", self._medians([PROGRAM, "--help"])[0]),
            ("A bare script that compiles and solves IEEE 8500", bare),
            (f"`run` on IEEE 8500 ({ours.seconds / bare.seconds:.1f} times the bare script)", ours),
            ("The same, the very first time", self._first_ever(*default)),
            (
                f"`run --coordinate` on IEEE 8500 ({coordinated.seconds / bare.seconds:.1f} times)",
                coordinated,
            ),
            (
                "`pareto -n 10` on IEEE 8500",
                self._medians([PROGRAM, "pareto", master], rounds=3)[0],
            ),
            ("`run` on `mv_oberrhein`", self._process(PROGRAM, "run", "oberrhein.json")),
        ):
            yield title, duration(run.seconds), f"{run.peak_mb:,.0f} MB"
        self._write_model("fleet")
        for title in ("`fleet -n 200` on 200 OpenDSS feeders of 100 buses", "The same again"):
            run = self._process(PROGRAM, "fleet", "f*.dss", "-n", 200, "-o", "fleet")
            yield title, duration(run.seconds), f"{run.peak_mb:,.0f} MB"

    def scale(self) -> Rows:
        yield "Table", "`run -n 15`", "Peak memory"
        sizes = [(f"{buses:,} buses", buses, 0.2) for buses in (10_000, 100_000, 1_000_000)]
        for title, *shape in [*sizes, ("A chain of 100,000 sections", 100_001, 0)]:
            self._write_model("table", *shape)
            (run,) = self._medians([PROGRAM, "run", "table.csv", "-n", 15], rounds=1)
            yield title, duration(run.seconds), f"{run.peak_mb:,.0f} MB"


TABLES = ("against_the_peer", "solvers", "commands", "scale")
FOLDER = click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path)
FILE = click.Path(exists=True, dir_okay=False, resolve_path=True, path_type=Path)


@click.command(help=__doc__)
@click.option("--data", envvar="DSS_SWITCHOPT_DATA", required=True, type=FOLDER)
@click.option("--peer", type=FILE, help="The binary of the peer's dp_faster_c++ program.")
@click.option("--only", type=click.Choice(TABLES), multiple=True, help="Measure only this table.")
@click.option("--rows", type=click.IntRange(1), default=99, help="Measure only the first rows.")
def main(data: Path, peer: Path | None, only: tuple[str, ...], rows: int) -> None:
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(data, peer, Path(folder))
        for name in only or TABLES:
            print(f"\n## {name.replace('_', ' ').capitalize()}\n")
            for place, row in enumerate(islice(getattr(bench, name)(), rows + 1)):
                print(f"| {' | '.join(row)} |", flush=True)
                if not place:
                    print("|---" * len(row) + "|")


if __name__ == "__main__":
    main()
