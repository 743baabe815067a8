"""What declared sources mean for a fault study, beyond the impedances that the engine is given."""

import numpy as np

from dss_switchopt.grid import network as net
from dss_switchopt.grid.declared_sources import RESISTOR_AMPS, DeclaredSource
from dss_switchopt.grid.feeder import Feeder
from dss_switchopt.plumbing.notes import Note, assumption
from dss_switchopt.protection.engine import FaultStudy


def with_declared_earthing(study: FaultStudy, feeder: Feeder) -> FaultStudy:
    """Return a study without the ground faults of unearthed systems, and with the rules' notes."""
    sources, supply, buses = feeder.declared.sources, feeder.tree.supply, feeder.tree.network.buses
    unearthed = np.zeros(len(buses.name), bool)
    for top in (supply.bus_node[source.bus] for source in sources if source.is_unearthed):
        unearthed |= (supply.bus_node >= top) & (supply.bus_node < supply.end[top])
    unearthed &= buses.kv > net.LOW_VOLTAGE_KV
    levels = study.levels._replace(
        strongest_ground=np.where(unearthed, np.nan, study.levels.strongest_ground),
        weakest_ground=np.where(unearthed, np.nan, study.levels.weakest_ground),
    )
    notes = [_note(source, buses.name[source.bus]) for source in sources]
    return study._replace(levels=levels, assumptions=[*study.assumptions, *notes])


def _note(source: DeclaredSource, bus: str) -> Note:
    words = [f"{source.fault_mva:,g} MVA"] if source.fault_mva else []
    if source.is_unearthed:
        words.append("no ground faults above 1 kV that an overcurrent device would see")
    elif source.ground_fault_mva:
        words.append(f"{source.ground_fault_mva:,g} MVA to ground")
    elif source.earthing == "resistance":
        words.append(f"a resistor for {RESISTOR_AMPS:g} A, as ground_fault_mva is not given")
    elif source.earthing:
        words.append("solid earthing")
    text = f"For faults, the source at {bus} has {' and '.join(words)}."
    if source.earthing in ("solid", "resistance"):
        text += " Behind a transformer, its windings decide the earthing."
    return assumption("declared-source", f"{text} Power flows keep the model's own source.", [bus])
