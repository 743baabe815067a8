"""Writes the generated models of the benchmark into the working directory."""

import sys
from pathlib import Path

from generated import opendss_feeder

from dss_switchopt.feeders import synthetic_opendss, synthetic_table


def table(buses: str, branching: str) -> None:
    Path("table.csv").write_text(synthetic_table(int(buses), branching=float(branching)))


def fleet() -> None:
    for seed in range(200):
        Path(f"f{seed}.dss").write_text(synthetic_opendss(100, seed=seed, ties=1))


def feeder(folder: str, buses: str, ties: str) -> None:
    opendss_feeder(Path(folder), int(buses), int(ties))


def sample_net(name: str) -> None:
    import pandapower.networks

    pandapower.to_json(getattr(pandapower.networks, name)(), f"{name}.json")


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
