"""What `--exclude` names: one site, both ends of a line, or every site at a bus."""

import re

import numpy as np

from dss_switchopt.grid.feeder import Feeder
from dss_switchopt.grid.matching import ElementNames
from dss_switchopt.plumbing.arrays import Flags
from dss_switchopt.plumbing.errors import InputError, suggestion
from dss_switchopt.plumbing.notes import Note, warning
from dss_switchopt.vocabulary.devices import PLACEABLE

_KIND = re.compile(rf"^\s*(?:{'|'.join(PLACEABLE)})\s*:", re.IGNORECASE)


def sites_named(feeder: Feeder, names: ElementNames, text: str, notes: list[Note]) -> Flags:
    """Flag, among the nodes and then the ties, the sites that a text names."""
    name = _KIND.sub("", text).strip()
    at_bus, on_line = _at_bus(feeder, name), _on_line(feeder, names, name)
    if at_bus is not None and on_line is not None:
        remark = f"--exclude {name} is taken for Bus.{name}. For the line, write Line.{name}."
        notes.append(warning("bus-or-line", remark, [name]))
    found = on_line if at_bus is None else at_bus
    if found is None:
        found = _one_site(feeder, names, name)
    if not found.any():
        remark = f"--exclude {name} changes nothing, as no device could stand there."
        notes.append(warning("nothing-excluded", remark, [name]))
    return found


def _one_site(feeder: Feeder, names: ElementNames, name: str) -> Flags:
    element, _, bus = (part.strip() for part in name.rpartition("@"))
    if not element:
        network = feeder.tree.network
        hint = suggestion(name, [*network.buses.name[:25_000], *network.branches.name[:25_000]])
        raise InputError(
            f"--exclude {name}: the model has no line and no bus of that name."
            + (hint or " Give ELEMENT@BUS, a line or a bus; or with --plan a number, as in No.3.")
        )
    if (on_line := _on_line(feeder, names, element)) is None:
        raise InputError(f"--exclude {name}: {names.unknown(element)}")
    branches, buses = feeder.tree.network.branches, feeder.tree.network.buses
    ends = branches.bus[(names.find(element) or names.find(_bare(element)) or (0,))[0]]
    if not np.isin(ends, _buses(feeder, bus)).any():
        choice = " or ".join(buses.name[end] for end in ends)
        raise InputError(f"--exclude {name}: {element} does not end at '{bus}'. Choose {choice}.")
    # A switch or an open point is one site, whichever of its buses is named.
    at_bus = on_line & np.isin(feeder.site_bus, _buses(feeder, bus))
    return at_bus if at_bus.any() else on_line


def _at_bus(feeder: Feeder, name: str) -> Flags | None:
    if not (buses := _buses(feeder, name)):
        return None
    found = np.isin(feeder.site_bus, buses) & (feeder.site_branch >= 0)
    for site, tie in enumerate(feeder.tree.ties, len(feeder.tree)):
        found[site] |= tie.is_proposed and not set(tie.buses).isdisjoint(buses)
    return found


def _buses(feeder: Feeder, name: str) -> list[int]:
    """A bus's own name comes before the second names of others."""
    buses = feeder.tree.network.buses
    if name in buses.name:
        return [buses.name.index(name)]
    for wanted in (name.lower(), name.lower().removeprefix("bus.")):
        for spelled in (buses.name, buses.alias or ()):
            if found := [bus for bus, own in enumerate(spelled) if own and own.lower() == wanted]:
                return found
    return []


def _on_line(feeder: Feeder, names: ElementNames, name: str) -> Flags | None:
    if (place := names.find(name) or names.find(_bare(name))) is None:
        return None
    tree, (branch, own_end) = feeder.tree, place
    found = np.zeros(len(feeder.site_branch), bool)
    if (node := tree.branch_node.item(branch)) >= 0 and tree.is_start[node]:
        # Parallel lines share their sites, which go by the first one's name.
        found |= feeder.site_branch == feeder.site_branch[node]
    if (site := feeder.tie_sites.site_on(branch)) is not None:
        found[site] = True
    if own_end is not None:
        found &= feeder.site_bus == tree.network.branches.bus[branch, own_end]
    return found


def _bare(name: str) -> str:
    """Return a name without "Line.", which the rows of a table do not have."""
    return re.sub(r"^line\.", "", name, flags=re.IGNORECASE)
