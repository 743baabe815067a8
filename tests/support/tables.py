"""Feeder tables for tests: written inline, or drawn at random."""

import csv
import random
import textwrap

from dss_switchopt.adapters import load

from support.naive import NaiveFeeder


def load_text(folder, text, rules=None, name="feeder.csv", **options):
    path = folder / name
    path.write_text(textwrap.dedent(text).lstrip(), encoding="utf-8")
    return load(path, rules, **options)


def write_rows(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)))
        writer.writeheader()
        writer.writerows(rows)
    return path


def random_rows(draw, sections, ties, existing=0.2):
    """Return rows with zero loads, existing devices, and ties within and between feeders."""
    rows = [
        {"name": "", "from": "", "to": f"S{number}"} for number in range(draw.choice([1, 1, 2]))
    ]
    buses = [row["to"] for row in rows]

    def device():
        kinds = ["switch", "switch", "fuse", "recloser"]
        return draw.choice(kinds) if draw.random() < existing else ""

    for number in range(sections):
        loaded = number == 0 or draw.random() < 0.75
        rows.append(
            {
                "name": f"L{number}",
                "from": buses[-1] if draw.random() < 0.5 else draw.choice(buses),
                "to": f"B{number}",
                "length_km": draw.randint(1, 4),
                "faults_per_year": draw.choice([0, 0.1, 0.1, 0.25, 0.4, 0.7]),
                "repair_hours": draw.choice([0.05, 0.75, 2, 4, 4, 9]),
                "bus_faults_per_year": draw.choice([0, 0, 0, 0.15]),
                "bus_repair_hours": draw.choice([1.5, 6]),
                "load_kw": loaded * draw.choice([10, 10, 40, 75, 130]),
                "customers": loaded * draw.choice([1, 1, 7, 20, 55]),
                "cost_per_kwh": draw.choice([1, 2, 7]),
                "from_device": device(),
                "to_device": device(),
            }
        )
        buses.append(f"B{number}")
    rows.append({"name": "", "from": "", "to": "neighbour"})
    joined = set()
    for number in range(ties):
        near, far = draw.sample([*buses, "neighbour"], 2)
        far = "neighbour" if near != "neighbour" and draw.random() < 0.3 else far
        if frozenset((near, far)) not in joined:
            joined.add(frozenset((near, far)))
            capacity = draw.choice(["", "", 45, 120, 200])
            tie = {"name": f"T{number}", "from": near, "to": far, "capacity_kw": capacity}
            rows.append({**tie, "normally_open": "yes"})
    return rows


def random_case(folder, seed, sections=(3, 7), ties=(0, 3), existing=0.2):
    """Return a random source, a model, and the same feeder for the naive evaluator."""
    draw = random.Random(seed)
    rows = random_rows(draw, draw.randint(*sections), draw.randint(*ties), existing)
    rules = {
        "line": [{"temporary_faults_per_km_year": draw.choice([0, 0.2])}],
        "study": {
            "upstream_switching_hours": draw.choice([0.04, 0.5, 1, 3]),
            "tie_switching_hours": draw.choice([0.04, 0.5, 1, 3]),
        },
        "cost": {
            "switch_per_year": draw.choice([5, 40]),
            "fuse_per_year": draw.choice([30, 90]),
            "recloser_per_year": draw.choice([20, 150]),
        },
    }
    return draw, load(write_rows(folder / "random.csv", rows), rules), NaiveFeeder(rows, rules)
