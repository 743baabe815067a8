"""The ties at which a plan has a device: what each does, and what to know of it."""

from collections.abc import Iterator

from dss_switchopt.documents.restoration import PlannedTie
from dss_switchopt.grid.codes import node_and_kind
from dss_switchopt.models.outcome import Outcome
from dss_switchopt.plumbing.errors import some
from dss_switchopt.plumbing.notes import Note, assumption, warning
from dss_switchopt.vocabulary import devices


def planned_ties(outcome: Outcome) -> list[PlannedTie]:
    """Return a row for each, in the order of the plan."""
    feeder, ties, rows = outcome.feeder, outcome.feeder.tie_sites, []
    network, moved = feeder.tree.network, _moved_kw(outcome)
    motorised = outcome.verifier.motorised(outcome.added)
    numbers = outcome.numbers[len(outcome.on_tree) :]
    for number, code in zip(numbers, outcome.at_ties.tolist(), strict=True):
        site, kind = node_and_kind(code)
        tie, by_zone = ties.tie(site), moved.get(site, {})
        branch = tie.branches[0]
        buses = network.branches.bus[branch].tolist() if len(tie.branches) == 1 else tie.buses
        rows.append(
            PlannedTie(
                number=number,
                name=feeder.element_and_bus(site)[0],
                device=devices.NAMES[kind],
                is_new=tie.is_proposed,
                from_bus=network.buses.name[buses[0]],
                to_bus=network.buses.name[buses[1]],
                length_km=network.branches.length_km.item(branch) if tie.is_proposed else None,
                remote=outcome.verifier.regime.automation
                and ties.remote.item(site - ties.first, kind),
                also_remote=[
                    feeder.tree.site_name(node) for node in motorised if motorised[node] == site
                ],
                zones=len(by_zone),
                most_kw=max(by_zone.values(), default=0.0),
            )
        )
    return rows


def _moved_kw(outcome: Outcome) -> dict[int, dict[int | None, float]]:
    """Return, by the site of a tie and by fault zone, the most load that it takes over."""
    moved: dict[int, dict[int | None, float]] = {}
    for case in outcome.assessed.cases if len(outcome.at_ties) else ():
        for device, end in case.transfers:
            by_zone = moved.setdefault(outcome.verifier.restorer.ends[end].site, {})
            kw = round(outcome.feeder.kw_below.item(device), 6)
            by_zone[case.zone] = max(by_zone.get(case.zone, 0.0), kw)
    return moved


def notes(outcome: Outcome) -> Iterator[Note]:
    """Yield what qualifies the plan's devices at open points."""
    rows, ties = planned_ties(outcome), outcome.feeder.tie_sites
    if any(row.is_new for row in rows):
        yield from outcome.model.new_tie_notes()
    if names := [name for row in rows for name in row.also_remote]:
        yield warning(
            "tie-takes-second-switch",
            "Automating a tie also motorises the switch at the closed end of its line: "
            f"{some(names, 6)}. The two count as one device at one price, so the tie's price must "
            "cover both. To give it its own, name its line in an [[equipment]] rule.",
            names,
        )
    if names := [row.name for row in rows if row.device == "recloser"]:
        yield warning(
            "tie-recloser-not-set",
            f"A recloser at an open point has no settings, for either direction: {some(names)}. It "
            "counts as a remote switch, and is written so that it never trips. Grade it for both "
            "directions before it is to clear faults on a transferred part.",
            names,
        )
    if names := [row.name for row in rows if not (row.is_new or row.remote)]:
        yield warning(
            "tie-device-idle",
            f"Without automation a crew still closes {some(names)}, so the new device there adds "
            "nothing. Add an [automation] table to the rules.",
            names,
        )
    if names := [row.name for row in rows if not row.zones and (row.is_new or row.remote)]:
        yield warning(
            "tie-device-idle",
            f"No transfer of this plan goes through {some(names)}. A tie needs a device that opens "
            "between it and the fault, and must carry all downstream of that device.",
            names,
        )
    sites = node_and_kind(outcome.at_ties)[0].tolist()
    if names := [row.name for row, site in zip(rows, sites, strict=True) if ties.units(site) > 1]:
        yield assumption(
            "tie-takes-two-devices",
            f"A tie that is open at both ends of a dead stretch needs a device at each: "
            f"{some(names)}. The two count as one device, at twice the price.",
            names,
        )
