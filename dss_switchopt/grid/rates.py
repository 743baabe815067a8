"""Applies rules to a network: a failure rate for each element, a weight for each load."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dss_switchopt.grid import network as net
from dss_switchopt.grid.idle_rules import RuleReach
from dss_switchopt.grid.matching import matching, never_applies
from dss_switchopt.plumbing.arrays import Flags, Floats
from dss_switchopt.plumbing.errors import InputError, counted, some, suggestion
from dss_switchopt.plumbing.notes import Note, assumption, warning
from dss_switchopt.rules import damage, schema
from dss_switchopt.rules.rules import Rules

_FAULT_FIGURES = (*schema.FAULT_KEYS, "fused")
_PER_KM = {
    "faults_per_km_year": "faults_per_year",
    "temporary_faults_per_km_year": "temporary_faults_per_year",
}


@dataclass(frozen=True)
class Rates:
    """Figures by name, for each branch, bus and load, and what had to be assumed.

    Attributes:
        by_length: by branch, whether its rate follows from its length.
        by_default: by branch, whether its `faults_per_year` and its `repair_hours` are built in.
        uses_price_per_kwh: whether the outages of some load are priced by `[cost] per_kwh`.
    """

    branch: net.Figures
    bus: net.Figures
    load: net.Figures
    by_length: Flags
    by_default: dict[str, Flags]
    has_prices: bool
    uses_price_per_kwh: bool
    assumptions: list[Note]
    warnings: list[Note]


class _Ledger:
    """Figures that are filled in order of rank: the first source of each value wins."""

    def __init__(self, figures: tuple[str, ...], facts: dict[str, Any]) -> None:
        self.facts = facts
        self.values = {name: np.full(len(facts["name"]), np.nan) for name in figures}
        self.by_length = np.zeros(len(facts["name"]), bool)

    def offer(self, given: Mapping[str, Any], chosen: Any = slice(None)) -> None:
        for key, value in given.items():
            if np.ndim(value):
                value = value[chosen]
            if key == "faults_per_km_year":
                self.by_length[chosen] |= np.isnan(self.values[_PER_KM[key]][chosen]) & ~np.isnan(
                    value
                )
            if key in _PER_KM:
                key, value = _PER_KM[key], value * self.facts["length_km"][chosen]
            elif key == "kw_per_customer":
                key, value = "customers", self.facts["kw"][chosen] / max(value, 1e-9)
            if key in self.values:
                known = self.values[key][chosen]
                self.values[key][chosen] = np.where(np.isnan(known), value, known)

    def lacking(self, figure: str) -> Flags:
        lacking: Flags = np.isnan(self.values[figure])
        return lacking

    def names(self, chosen: Flags) -> list[str]:
        return [self.facts["name"][row] for row in np.flatnonzero(chosen)]


def apply_rules(network: net.Network, rules: Rules, studied: Flags) -> Rates:
    """Return every element's figures. `studied` flags the branches that the notes speak of."""
    branches, buses, loads = network.branches, network.buses, network.loads
    branch = _Ledger(_FAULT_FIGURES, _branch_facts(network))
    bus = _Ledger(_FAULT_FIGURES, {"name": buses.name, "alias": buses.alias, "kv": buses.kv})
    load = _Ledger((*schema.LOAD_FIGURES, "damage"), _load_facts(network))
    warnings: list[Note] = []
    shape_mean = np.full(len(loads.name), np.nan) if loads.shape_mean is None else loads.shape_mean
    shaped = np.zeros(len(loads.name), bool)
    of_loads = loads.figures | _named_curves(loads, rules, warnings)
    _apply_overrides(rules, branch, bus, load)
    if network.figures_always_count:
        for ledger, own in ((branch, branches.figures), (bus, buses.figures), (load, of_loads)):
            ledger.offer(own)
    for section, ledger, own in (
        ("line", branch, branches.figures),
        ("transformer", branch, branches.figures),
        ("bus", bus, buses.figures),
        ("load", load, {}),
    ):
        reach = RuleReach(section, len(ledger.facts["name"]))
        for rule in rules.given.get(section, ()):
            match = rule.get("match", {})
            chosen = matching(match, ledger.facts) & _scope(section, match, network)
            warnings += reach.check(rule, chosen, ledger.lacking)
            if rule.get("use_model_values"):
                ledger.offer(own, chosen)
            if rule.get("load_factor") == schema.SHAPE:
                shaped |= chosen & load.lacking("load_factor")
                rule = rule | {"load_factor": shape_mean}
            ledger.offer(_with_curve_number(rule, rules), chosen)
    load.offer(of_loads)
    load.offer({"damage": -1})
    has_prices = "per_kwh" in rules.given.get("cost", {}) or not load.lacking("cost_per_kwh").all()
    has_prices |= bool((load.values["damage"] >= 0).any())
    unpriced = load.lacking("cost_per_kwh") & (load.values["damage"] < 0) & (loads.kw > 0)
    warnings += _idle_curves(load, rules)
    warnings += _unused_figures(network, rules) + _unmeasured_lines(branch, studied)
    by_default = {key: branch.lacking(key) for key in ("faults_per_year", "repair_hours")}
    assumptions = _branch_defaults(branch, studied) + _other_defaults(bus, load, rules)
    if shaped.any():
        assumptions.append(_shape_note(load, shaped, shape_mean, warnings))
    for row, units in network.units.items():
        for rate in _PER_KM.values():
            branch.values[rate][row] *= units
    return Rates(
        branch.values,
        bus.values,
        load.values,
        branch.by_length,
        by_default,
        has_prices,
        bool(unpriced.any()),
        assumptions,
        warnings,
    )


def _with_curve_number(values: Mapping[str, Any], rules: Rules) -> Mapping[str, Any]:
    """Return the values of a checked rule or override as numbers."""
    if "damage" not in values:
        return values
    return {**values, "damage": damage.curve_number(values["damage"], rules.damage, "rules")}


def _named_curves(loads: net.Loads, rules: Rules, warnings: list[Note]) -> net.Figures:
    """Return the curves that the model's own column names."""
    if not loads.damage or not any(loads.damage):
        return {}
    if not rules.damage:
        warnings.append(damage.column_unused("the model"))
        return {}
    numbers = {"": np.nan}
    for load, name in zip(loads.name, loads.damage, strict=True):
        if name not in numbers:
            numbers[name] = damage.curve_number(name, rules.damage, f"The load '{load}'")
    return {"damage": np.array([numbers[name] for name in loads.damage], float)}


def _idle_curves(load: _Ledger, rules: Rules) -> list[Note]:
    """Warn if there are curves and no load takes one. A list of sectors may well have spares."""
    if not rules.damage or (load.values["damage"] >= 0).any():
        return []
    text = (
        f'No load takes a damage curve. Write damage = "{next(iter(rules.damage))}" in a [[load]] '
        "rule, or add a column damage."
    )
    return [never_applies(text)]


def _curve_notes(load: _Ledger, rules: Rules) -> list[Note]:
    """Say, where curves are in use, which loads lose a price to one, and which have neither."""
    has_curve, has_price = load.values["damage"] >= 0, ~load.lacking("cost_per_kwh")
    notes = []
    if names := load.names(has_curve & has_price):
        text = (
            f"A damage curve counts in place of the cost_per_kwh of {counted(len(names), 'load')}: "
            f'{some(names)}. To keep the price of one, give it damage = "{damage.NO_CURVE}".'
        )
        notes.append(assumption("curve-replaces-price", text, names))
    is_placeholder = has_curve.any() and "per_kwh" not in rules.given.get("cost", {})
    if names := load.names(is_placeholder & ~has_curve & ~has_price & (load.facts["kw"] > 0)):
        text = (
            f"The placeholder of {rules.cost.per_kwh:g} a kWh prices the loads without a damage "
            f"curve: {some(names)}. Give them one, or set per_kwh in [cost]."
        )
        notes.append(assumption("loads-without-curve", text, names))
    return notes


def _load_facts(network: net.Network) -> dict[str, Any]:
    loads = network.loads
    return {
        "name": loads.name,
        "alias": loads.alias,
        "kv": network.buses.kv[loads.bus],
        "kw": loads.kw.clip(0),
        "connected": loads.kw != 0,
    }


def _branch_facts(network: net.Network) -> dict[str, Any]:
    branches = network.branches
    return {
        "name": branches.name,
        "alias": branches.alias,
        "line_code": branches.code,
        "kind": branches.kind,
        "cable": branches.cable,
        "length_km": np.nan_to_num(branches.length_km),
        "unrated": _unrated(branches),
        "kv": np.fmax(*network.buses.kv[branches.bus].T),
        "phases": np.bitwise_count(branches.phases[:, 0]),
    }


def _unrated(branches: net.Branches) -> Flags:
    """Flag the branches for which the model has neither a length nor any rate."""
    unrated: Flags = np.isnan(branches.length_km)
    for rate in branches.figures.keys() & {*_PER_KM, *_PER_KM.values()}:
        unrated &= np.isnan(branches.figures[rate])
    return unrated


def _scope(section: str, match: Mapping[str, Any], network: net.Network) -> Flags | bool:
    """Flag what a rule can reach. What does not fail by default must be asked for by name."""
    kind = network.branches.kind
    if section == "line":
        return np.isin(kind, (net.LINE, net.SWITCH, net.LINK) if "name" in match else net.LINE)
    if section == "transformer":
        any_role = "name" in match or "role" in match
        roles = list(net.TRANSFORMER_ROLES.values()) if any_role else [net.SERVICE_TRANSFORMER]
        return np.isin(kind, roles)
    return ~network.buses.virtual if section == "bus" else True


def _apply_overrides(rules: Rules, branch: _Ledger, bus: _Ledger, load: _Ledger) -> None:
    if not rules.overrides:
        return
    fault_rows = _rows_by_name(bus, "bus.") | _rows_by_name(branch, "")
    load_rows = _rows_by_name(load, "load.")
    for element, values in rules.overrides.items():
        for key, value in values.items():
            of_load = key in schema.VALUE_KEYS["load"]
            rows = load_rows if of_load else fault_rows
            found = rows.get(element) or rows.get(element.lower())
            if found is None:
                raise InputError(
                    f"{rules.given['overrides']} sets {key} for '{element}', but the model has no "
                    f"such {'load' if of_load else 'line, transformer or bus'}."
                    + (suggestion(element, list(rows)[:50_000]) or " Correct or delete the row.")
                )
            ledger, chosen = found
            if key in _PER_KM and ledger is bus:
                raise InputError(f"'{element}' is a bus and has no length. Use {_PER_KM[key]}.")
            ledger.offer(_with_curve_number({key: value}, rules), chosen)


def _rows_by_name(ledger: _Ledger, prefix: str) -> dict[str, tuple[_Ledger, list[int]]]:
    rows: dict[str, tuple[_Ledger, list[int]]] = {}
    names = ledger.facts["name"]
    for row, name in enumerate(names):
        rows.setdefault(name, (ledger, []))[1].append(row)
    for name in names:
        rows.setdefault(name.lower(), rows[name])
        rows.setdefault(prefix + name.lower(), rows[name])
    aliased: dict[str, list[int]] = {}
    for row, alias in enumerate(ledger.facts["alias"] or ()):
        aliased.setdefault(alias.lower(), []).append(row)
    for alias, chosen in aliased.items():
        rows.setdefault(alias, (ledger, chosen))
    return rows


def _unused_figures(network: net.Network, rules: Rules) -> list[Note]:
    asked = any(
        "use_model_values" in rule
        for section in ("line", "transformer", "bus")
        for rule in rules.given.get(section, ())
    )
    given = network.branches.figures or network.buses.figures
    if asked or network.figures_always_count or not given:
        return []
    text = (
        "The model has failure data of its own, which was not used. To use it, set "
        "use_model_values = true in a [[line]], [[transformer]] or [[bus]] rule."
    )
    return [warning("model-values-unused", text)]


def _shape_note(load: _Ledger, asked: Flags, shape_mean: Floats, warnings: list[Note]) -> Note:
    """Say what the shapes gave, and warn of the loads that have none or a strange one."""
    has_shape, is_high = asked & ~np.isnan(shape_mean), shape_mean > 1 + 1e-6
    for code, doubtful, problem in (
        ("no-shape", ~has_shape, "no OpenDSS yearly or daily shape, so the next rule or 1 applies"),
        ("shape-above-load", is_high, "a shape whose mean is above the load's kW"),
    ):
        if names := load.names(asked & doubtful):
            loads = counted(len(names), "load")
            text = f'load_factor = "shape" finds, for {loads}, {problem}: {some(names)}.'
            warnings.append(warning(code, text, names))
    kw = load.facts["kw"][has_shape]
    overall = f", {kw @ shape_mean[has_shape] / kw.sum():.3g} overall" if kw.any() else ""
    text = f"Load factors from the shapes of {counted(len(kw), 'load')}{overall}."
    return assumption("load-factors-from-shapes", text)


def _unmeasured_lines(branch: _Ledger, studied: Flags) -> list[Note]:
    rate = np.nan_to_num(branch.values["faults_per_year"])
    names = branch.names(branch.facts["unrated"] & studied & (rate == 0))
    sections = counted(len(names), "section")
    text = f"{sections} with neither length_km nor faults_per_year never fail: {some(names)}."
    return [warning("lines-without-length", text, names)] if names else []


def _default(code: str, words: str, chosen: Flags, noun: str) -> list[Note]:
    """Return the note that some words apply to so many elements, if there are any."""
    count = int(chosen.sum())
    return [assumption(code, f"{words} {counted(count, noun)}.")] if count else []


def _branch_defaults(branch: _Ledger, studied: Flags) -> list[Note]:
    kind, cable = branch.facts["kind"], branch.facts["cable"]
    line, service = kind == net.LINE, kind == net.SERVICE_TRANSFORMER
    measured, notes = studied & ((branch.facts["length_km"] > 0) | service), []
    for noun, chosen, key, (rate, hours) in (
        ("overhead line", line & ~cable, "faults_per_km_year", schema.OVERHEAD_DEFAULT),
        ("cable", line & cable, "faults_per_km_year", schema.CABLE_DEFAULT),
        ("service transformer", service, "faults_per_year", schema.SERVICE_TRANSFORMER_DEFAULT),
    ):
        words = f"Default rate of {rate:g} faults {'a km-year' if key in _PER_KM else 'a year'} for"
        unrated = chosen & measured & branch.lacking("faults_per_year")
        notes += _default("default-rate", words, unrated, noun)
        branch.offer({key: rate}, chosen)
        failing = chosen & studied & (branch.values["faults_per_year"] > 0)
        words = f"Default repair time of {hours:g} h for"
        notes += _default("default-repair", words, failing & branch.lacking("repair_hours"), noun)
        branch.offer({"repair_hours": hours}, chosen)
    words, unfused = "By default, a fuse of its own on", service & studied & branch.lacking("fused")
    notes += _default("default-transformer-fuse", words, unfused, "service transformer")
    branch.offer({"fused": service.astype(float)})
    if count := int((studied & branch.lacking("faults_per_year")).sum()):
        text = f"By default, switches, regulators and substation equipment do not fail ({count:,})."
        notes.append(assumption("default-no-faults", text))
    return notes + _fault_defaults(branch, "element")


def _fault_defaults(ledger: _Ledger, noun: str) -> list[Note]:
    ledger.offer({"faults_per_year": 0.0, "temporary_faults_per_year": 0.0})
    hours, minutes = schema.OTHER_REPAIR_HOURS, schema.TEMPORARY_MINUTES
    untimed = (ledger.values["faults_per_year"] > 0) & ledger.lacking("repair_hours")
    notes = _default("default-repair", f"Default repair time of {hours:g} h for", untimed, noun)
    untimed = (ledger.values["temporary_faults_per_year"] > 0) & ledger.lacking("temporary_minutes")
    words = f"Default duration of {minutes:g} min for a temporary fault for"
    ledger.offer({"repair_hours": hours, "temporary_minutes": minutes})
    return notes + _default("default-temporary-duration", words, untimed, noun)


def _other_defaults(bus: _Ledger, load: _Ledger, rules: Rules) -> list[Note]:
    notes = _fault_defaults(bus, "bus") + _curve_notes(load, rules)
    # One who exports loses no energy, but is a customer.
    connected = load.facts["connected"]
    uncounted = connected & load.lacking("customers")
    notes += _default("default-customers", "Default of one customer each for", uncounted, "load")
    load.offer({"customers": connected, "load_factor": 1.0, "cost_per_kwh": rules.cost.per_kwh})
    if (load.values["load_factor"] == 1).all():
        text = "Load factor 1: every outage interrupts the model's full load."
        notes.append(assumption("default-load-factor", text))
    return notes
