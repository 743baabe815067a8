"""Times the C++ program of Usberti and co-authors on a feeder table."""

import csv
import re
import subprocess
import time
from pathlib import Path


def switch_file(table: Path) -> str:
    """Return a table without devices or ties, whose rows point downstream, in the peer's format."""
    with table.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    number = {row["to"]: place for place, row in enumerate(rows, 1)}
    vertices, arcs = [], []
    for row in rows:
        if row["from"]:
            hours = float(row["faults_per_year"]) * float(row["repair_hours"])
            figures = f"{hours:.12f}\t{float(row['load_kw']):.6f}\t{row['customers']}"
            arcs.append(f"e\t{number[row['from']]}\t{number[row['to']]}\t0")
        else:
            figures = "0\t0\t-1"
        vertices.append(f"v\t{number[row['to']]}\t0\t{figures}")
    return "\n".join([f"p\tchaves\t{len(rows)}\t{len(arcs)}\t0", *vertices, *arcs, ""])


def run_peer(binary: Path, table: Path, devices: int, folder: Path) -> tuple[float, float]:
    """Return its seconds, and its least ENS for a count."""
    instance = folder / "instance.switch"
    instance.write_text(switch_file(table), encoding="utf-8")
    started = time.perf_counter()
    # Its count is exclusive.
    command = [binary, instance, str(devices + 1)]
    output = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout
    seconds = time.perf_counter() - started
    return seconds, float(re.findall(rf"k = {devices}\s+ENS = ([\d.e+]+)", output)[-1])
