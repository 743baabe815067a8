"""Bad years and uncertain rates in sentences and tables."""

from collections.abc import Sequence

from dss_switchopt.documents.risk import Regret, RiskPart, SimulatedYears, Statistics
from dss_switchopt.plumbing.errors import counted
from dss_switchopt.presentation.formats import ENS, SAIDI, SAIFI, index_of, money_text
from dss_switchopt.presentation.page import Bullets, Chart, Section, SideBySide, Surface
from dss_switchopt.presentation.tables import FORMATTED, Column, Table
from dss_switchopt.presentation.topics.devices import site_columns
from dss_switchopt.presentation.topics.restoration import limits_table

YEARLY_INDICES = (SAIFI, SAIDI, ENS)
_NOTABLE_REGRET = 0.0005


def years_section(years: SimulatedYears, basis: list[str], currency: str) -> Section:
    """Return what a bad year looks like. `basis` says what the years rest on."""
    cemi = Section("Customers with n or more interruptions in a year (CEMI)", [Chart("risk-cemi")])
    return Section(
        "Good and bad years",
        [
            Bullets(_year_sentences(years, currency)),
            SideBySide(Chart("risk-years"), cemi),
            _years_table(years),
            Section(cemi.title, [_cemi_table(years)], Surface.TERMINAL),
        ],
        lead=" ".join([f"From {years.count:,} simulated years.", *basis]),
    )


def regret_section(
    part: RiskPart, regret: Regret, numbers: Sequence[int], basis: list[str]
) -> Section:
    """Return how much the plan loses if the rates are off. `basis` says what the samples vary."""
    title = "How often the optimum has each device"
    devices = Table(
        *site_columns(part.devices, numbers[: len(part.devices)]),
        Column("Same site", [row.same_site for row in part.devices], ".0%"),
        Column("Same stretch", [row.same_stretch for row in part.devices], ".0%"),
    )
    stretch = (
        "Two sites are on the same stretch if one is downstream of the other, with at most "
        f"{part.stretch_share:.0%} of the upstream one's load between them."
    )
    ends = part.transfer_limits.ties if part.transfer_limits else ()
    return Section(
        "If the rates are off",
        [
            Bullets(_regret_sentences(regret)),
            SideBySide(
                Section("The plan's regret", [Chart("risk-regret")]),
                Section(title, [Chart("risk-devices")] if devices else []),
            ),
            Section(title, [devices, stretch] if devices else []),
            Section("The samples' transfer limits", [limits_table(ends)]),
        ],
        lead=" ".join(basis),
    )


def findings(part: RiskPart | None, currency: str) -> list[str]:
    """Return what the years and the samples show, in sentences."""
    years = _year_sentences(part.years, currency) if part and part.years else []
    return years + (_regret_sentences(part.regret) if part and part.regret else [])


def _year_sentences(years: SimulatedYears, currency: str) -> list[str]:
    before, after = (SAIDI.text(one.saidi_hours.p90) for one in (years.before, years.after))
    notes = [f"One year in ten has a SAIDI above {after} h with the plan, and {before} h without."]
    if (dear := years.before.outage_cost) and (less := years.after.outage_cost):
        after, before = (money_text(one.p90, currency) for one in (less, dear))
        notes.append(
            f"One year in ten, outages cost over {after} with the plan, and {before} without."
        )
    if years.max_saidi is not None:
        notes.append(
            f"The chance of a year above {years.max_saidi:g} h goes from "
            f"{years.before.chance_above_max_saidi:.1%} to "
            f"{years.after.chance_above_max_saidi:.1%}."
        )
    if years.max_saifi is not None:
        notes.append(
            f"The chance of a year with a SAIFI above {years.max_saifi:g} goes from "
            f"{years.before.chance_above_max_saifi:.1%} to "
            f"{years.after.chance_above_max_saifi:.1%}."
        )
    if years.doubt_in_rates:
        notes.append(
            "That takes the calibrated rates as exact. They are uncertain by "
            f"{years.doubt_in_rates:.0%}, so a bad year may be likelier."
        )
    return notes


def _regret_sentences(regret: Regret) -> list[str]:
    name = index_of(regret.objective).spoken_name
    notes = [
        f"With other rates, the plan's {name} is on average "
        f"{regret.mean:.1%} above the best for those rates, and within {regret.p90:.1%} of it in "
        f"nine samples of ten. It is itself the best in {regret.share_optimal:.0%} of "
        f"{counted(regret.samples, 'sample')}."
    ]
    if (regret.at_given_rates or 0) >= _NOTABLE_REGRET:
        notes.append(
            f"At the given rates, that regret is already {regret.at_given_rates:.1%}: either a "
            "better plan exists, or the optimum gains by what is not checked for it."
        )
    return notes


def _years_table(years: SimulatedYears) -> Table:
    both = years.before, years.after
    rows = [(index, getattr(one, index.key)) for index in YEARLY_INDICES for one in both]
    figures: list[Statistics] = [row for _, row in rows]

    def column(title: str, values: list[float]) -> Column:
        return Column(title, [rows[at][0].text(one) for at, one in enumerate(values)], FORMATTED)

    return Table(
        Column("", [text for index in YEARLY_INDICES for text in (index.label, "")]),
        Column("", ["before", "after"] * len(YEARLY_INDICES)),
        column("Mean", [row.mean for row in figures]),
        column("Median", [row.p50 for row in figures]),
        column("90th percentile", [row.p90 for row in figures]),
    )


def _cemi_table(years: SimulatedYears) -> Table:
    before, after = years.before.cemi, years.after.cemi
    return Table(
        Column("At least", list(before), FORMATTED),
        Column("Mean before", [row.mean for row in before.values()], ".1%"),
        Column("after", [row.mean for row in after.values()], ".1%"),
        Column("90th percentile before", [row.p90 for row in before.values()], ".1%"),
        Column("after", [row.p90 for row in after.values()], ".1%"),
    )
