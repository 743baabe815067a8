"""Outage records drawn from known rates, by a walk up the rows of a feeder table."""

from datetime import datetime, timedelta

import numpy as np

from support.tables import write_rows

LATERALS, SECTIONS = 12, 5
FIRST_DAY = datetime(2020, 1, 1)


def comb_rows(rates=None, device="switch"):
    """Return a trunk with a device at the head of each lateral. `rates` go by the row's name."""
    rows = [{"name": "", "from": "", "to": "T0"}]
    for lateral in range(1, LATERALS + 1):
        buses = [f"T{lateral}", *(f"B{lateral}_{step}" for step in range(SECTIONS))]
        rows.append({"name": f"t{lateral}", "from": f"T{lateral - 1}", "to": buses[0]})
        rows[-1]["length_km"] = 0.5
        for step in range(SECTIONS):
            rows.append({"name": f"l{lateral}_{step}", "from": buses[step], "to": buses[step + 1]})
            rows[-1] |= {"length_km": 2 + lateral % 3, "load_kw": 40, "customers": 10 + lateral}
            rows[-1]["from_device"] = "" if step else device
    for row in rows[1:] if rates else ():
        row["faults_per_year"] = rates[row["name"]]
    return rows


def uneven_rates(draw):
    """Return rates that are log-normal by lateral: not the gamma that the estimate assumes."""
    factors = {f"l{lateral}": draw.lognormal(0, 0.8) for lateral in range(1, LATERALS + 1)}
    trunk = draw.lognormal(0, 0.8)
    return {
        row["name"]: 0.08 * row["length_km"] * factors.get(row["name"].split("_")[0], trunk)
        for row in comb_rows()[1:]
    }


def draw_history(path, draw, rates, years):
    """Write the outages of the comb with a fuse on each lateral. Return its SAIFI and SAIDI."""
    served = sum(row.get("customers", 0) for row in comb_rows())
    rows, saifi = [], 0.0
    for name, rate in rates.items():
        lateral = int(name[1:].split("_")[0])
        is_trunk = name.startswith("t")
        customers = served if is_trunk else SECTIONS * (10 + lateral)
        saifi += rate * customers / served
        for _ in range(draw.poisson(rate * years)):
            start = FIRST_DAY + timedelta(minutes=int(draw.integers(years * 365 * 1440)))
            rows.append(
                {
                    "start": start,
                    "minutes": np.ceil(10 + draw.gamma(2, 85)),
                    "customers": customers,
                    "element": name,
                    "device": "source" if is_trunk else f"l{lateral}_0",
                }
            )
    write_rows(path, rows)
    return saifi, saifi * 180.5 / 60
