"""The "risk" part of a result in sentences and tables."""

from collections.abc import Mapping
from typing import Any

from dss_switchopt.plumbing.errors import counted
from dss_switchopt.results.wording import INDEX_LABELS, Document, Table, figure, label
from dss_switchopt.vocabulary.options import INDEX_OF_OBJECTIVE

Part = Mapping[str, Any]
YEARS_REST_ON = (
    "In the simulated years, faults come independently at the given rates, and each takes its "
    "given time. Storms and long repairs make real years scatter more."
)
INDICES = ("saifi", "saidi_hours", "ens_kwh")
_WHEN = ("before", "after")
_NOTABLE_REGRET = 0.0005
_LIMITS = {
    "none": "No tie is used, so no transfer limits apply to the samples.",
    "capacity": "In the samples, only the ties' capacity_kw and phases limit a transfer.",
    "screened": (
        "The plan keeps its verified transfers. The samples' optima use each tie's screened limit, "
        "less transfers seen to fail, without a power flow of their own. So the regret errs on the "
        "high side."
    ),
}


def year_sentences(part: Part) -> list[str]:
    """Return what a bad year looks like."""
    if not (years := part["years"]):
        return []
    before, after = (figure("saidi_hours", years[when]["saidi_hours"]["p90"]) for when in _WHEN)
    notes = [f"One year in ten has a SAIDI above {after} h with the plan, and {before} h without."]
    if years["max_saidi"] is not None:
        before, after = (f"{years[when]['chance_above_max_saidi']:.1%}" for when in _WHEN)
        notes.append(
            f"The chance of a year above {years['max_saidi']:g} h goes from {before} to {after}."
        )
    if years["doubt_in_rates"]:
        notes.append(
            "That takes the calibrated rates as exact. They are uncertain by "
            f"{years['doubt_in_rates']:.0%}, so a bad year may be likelier."
        )
    return notes


def regret_sentences(part: Part) -> list[str]:
    """Return how much the plan loses if the rates are off."""
    if not (regret := part["regret"]):
        return []
    name = INDEX_LABELS[INDEX_OF_OBJECTIVE[regret["objective"]]][0]
    name = name if name.isupper() else name.lower()
    notes = [
        f"With other rates, the plan's {name} is on average {regret['mean']:.1%} above the best "
        f"for those rates, and within {regret['p90']:.1%} of it in nine samples of ten. It "
        f"is itself the best in {regret['share_optimal']:.0%} of "
        f"{counted(regret['samples'], 'sample')}."
    ]
    if (regret["at_given_rates"] or 0) >= _NOTABLE_REGRET:
        notes.append(
            f"At the given rates, that regret is already {regret['at_given_rates']:.1%}: either a "
            "better plan exists, or the optimum gains by what is not checked for it."
        )
    return notes


def years_table(part: Part) -> Table:
    """Return the mean, the median and the bad year of each index."""
    rows = [
        [
            label(key) if when == "before" else "",
            when,
            *(figure(key, part["years"][when][key][name]) for name in ("mean", "p50", "p90")),
        ]
        for key in (INDICES if part["years"] else ())
        for when in _WHEN
    ]
    return Table(["", "", "Mean", "Median", "90th percentile"], rows, range(2, 5))


def cemi_table(part: Part) -> Table:
    """Return the share of customers with at least so many interruptions in a year."""
    years = part["years"]
    rows = [
        [
            level,
            *(
                f"{years[when]['cemi'][level][name]:.1%}"
                for name in ("mean", "p90")
                for when in _WHEN
            ),
        ]
        for level in (years["before"]["cemi"] if years else ())
    ]
    header = ["At least", "Mean before", "after", "90th percentile before", "after"]
    return Table(header, rows, range(5))


def devices_table(part: Part) -> Table:
    """Return how often the optimum has each of the plan's devices."""
    rows = [
        [
            str(number),
            *(row[key] for key in ("device", "element", "bus")),
            *(f"{row[key]:.0%}" for key in ("same_site", "same_stretch")),
        ]
        for number, row in enumerate(part["devices"], 1)
    ]
    return Table(
        ["No.", "Device", "Element", "At bus", "Same site", "Same stretch"], rows, [0, 4, 5]
    )


def limits_table(part: Part) -> Table:
    """Return what each tie end could take over in the samples."""
    rows = [
        [
            row["tie"],
            row["feeds_bus"],
            f"{row['carries_kw']:,.0f}",
            "less for some faults" if row["narrowed_by_verification"] else "",
        ]
        for row in (part["transfer_limits"]["ties"] if part["regret"] else ())
    ]
    return Table(["Tie", "Feeds bus", "Up to kW", ""], rows, [2])


def stretch_sentence(part: Part) -> str:
    """Say what counts as the same stretch."""
    return (
        "Two sites are on the same stretch if one is behind the other, with at most "
        f"{part['stretch_share']:.0%} of the upper one's load between them."
    )


def sample_sentences(part: Part) -> list[str]:
    """Say what the samples vary, what competes with the plan, and under which transfer limits."""
    if not part["regret"]:
        return []
    rates, rivals = part["rates"], part["regret"]["rivals"]
    local = (
        f"{rates['local_spread']:.0%} in each of {counted(rates['parts'], 'part')} of the feeder"
    )
    varied = f"The samples vary the rates by {local}."
    if rates["source"] == "default":
        varied += " That is a placeholder: give --spread, or rules from calibrate."
    elif rates["source"] == "calibration":
        zones = (
            f" {counted(rates['zones'], 'zone rate')} by their own spreads,"
            if rates["zones"]
            else ""
        )
        varied = (
            f"From the calibration, the samples vary all rates by {rates['rate_spread']:.0%},"
            f"{zones} and repair times by {rates['repair_spread']:.0%}. They also move faults "
            f"about by an assumed {local}."
        )
    count = "any number of" if rivals["devices"] is None else f"up to {rivals['devices']:,}"
    money = "" if rivals["budget"] is None else f", for at most {rivals['budget']:,.0f} a year"
    competing = f"Each sample's optimum has {count} devices ({', '.join(rivals['device'])}){money}."
    return [varied, competing, _LIMITS[part["transfer_limits"]["basis"]]]


def assumptions(part: Part, options: Document) -> list[str]:
    """Return what the years and the samples rest on."""
    notes = [YEARS_REST_ON] if part["years"] else []
    notes += sample_sentences(part)
    if part["regret"] and options["coordinate"]:
        notes.append(
            "The samples' optima keep to protection practice, but their settings are not worked "
            "out. That too can only add to the regret."
        )
    return notes


def warnings(part: Part, options: Document) -> list[str]:
    """Return what qualifies the regret."""
    regret, notes = part["regret"] or {"samples": 0, "unproven": 0}, []
    if regret["samples"] < options["samples"]:
        notes.append(
            f"The time limit was hit after {regret['samples']:,} of "
            f"{counted(options['samples'], 'sample')}."
        )
    if regret["unproven"]:
        notes.append(
            f"The memory limit was hit in {counted(regret['unproven'], 'sample')}, whose optimum "
            "is not proven. The regret may be higher than stated."
        )
    return notes
