"""The options that several commands share."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from dss_switchopt.plumbing import caps
from dss_switchopt.vocabulary import options as known
from dss_switchopt.vocabulary.devices import PLACEABLE

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
DEFAULT_OUTPUT = Path("switchopt-results")


def together(*decorators: Decorator) -> Decorator:
    """Return one decorator that adds the options in the order given."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def choice(name: str, words: Sequence[str], text: str) -> Decorator:
    """Return an option whose default is the first of its words."""
    kind = click.Choice(words, case_sensitive=False)
    return click.option(name, type=kind, default=words[0], show_default=True, help=text)


def time_limit(default: float | None = None) -> Decorator:
    """Return the --time-limit option."""
    text = "End the search and its power flows after this long, with the best plan so far."
    return click.option(
        "--time-limit", type=float, default=default, show_default=True, metavar="SECONDS", help=text
    )


def ceiling_options(text: str) -> Decorator:
    """Return --max-saidi and --max-saifi. In their help, {} stands for the index."""
    return together(
        *(
            click.option(
                f"--max-{name}", type=_ceiling, metavar=unit, help=text.format(name.upper())
            )
            for name, unit in (("saidi", "HOURS|N%"), ("saifi", "NUMBER|N%"))
        )
    )


def _ceiling(text: str) -> float | str:
    """Return a number as one, and leave any other text for the study to judge."""
    try:
        return float(text)
    except ValueError:
        return text


devices = click.option(
    "-n",
    "--devices",
    type=int,
    metavar="N",
    help=f"At most this many new devices.  [default: {known.DEFAULT_DEVICES}; any for cost, "
    "price or a budget]",
)
device = click.option(
    "--device",
    type=click.Choice(PLACEABLE, case_sensitive=False),
    multiple=True,
    default=PLACEABLE[:1],
    show_default=True,
    help="The kind of device. Repeat it to mix kinds, by cost, by price or within a budget.",
)
objective = choice(
    "--objective", known.AIMS, "What to minimise. price is the cheapest way to keep the ceilings."
)
restoration = choice(
    "--restoration", known.RESTORATIONS, "Restore by switches and ties, by switches, or not at all."
)
sites = together(
    choice("--ends", known.ENDS, "Which ends of a section may take a device."),
    click.option("--relocate", is_flag=True, help="First take out the devices of that kind."),
)


def tie_options(hidden: bool = False) -> Decorator:
    """Return --choose-ties and --new-ties-within. A command that only refuses them hides them."""
    return together(
        click.option(
            "--choose-ties",
            is_flag=True,
            hidden=hidden,
            help="Also choose which open points to automate, and which proposed ties to build.",
        ),
        click.option(
            "--new-ties-within",
            type=float,
            metavar="METRES",
            hidden=hidden,
            help="Also propose ties between buses this near on the map. Implies --choose-ties.",
        ),
    )


coordinate = click.option(
    "--coordinate", is_flag=True, help="Keep to protection practice, and choose and prove settings."
)
budget = together(
    click.option(
        "--budget", type=float, metavar="MONEY", help="The most that new devices may cost a year."
    ),
    click.option(
        "--capital-budget",
        type=float,
        metavar="MONEY",
        help="Or the most that they may cost to buy.",
    ),
)
exactly = click.option("--exactly", is_flag=True, help="Place exactly N devices.")
ceilings = ceiling_options("A ceiling on {}: a value, or a share of today's such as 75%.")
seed = click.option("--seed", type=int, default=0, help="The genetic algorithm's seed.")
built = click.option(
    "--built",
    type=Path,
    multiple=True,
    metavar="FILE",
    help="A plan whose devices stand already, and cost nothing. Repeat it for several.",
)
chosen_sites = together(
    click.option(
        "--exclude",
        multiple=True,
        metavar="SITE",
        help="Put no device at ELEMENT@BUS, on a line, at a bus, or where No.3 of --plan is.",
    ),
    click.option(
        "--force", multiple=True, metavar="KIND:ELEMENT@BUS", help="Have this device in any case."
    ),
)


def plan_file(purpose: str) -> Decorator:
    """Return --plan and --pick."""
    return together(
        click.option(
            "--plan",
            type=Path,
            metavar="FILE",
            help=f"A result.json, or a placements.csv or plan.xlsx, edited or not. {purpose}",
        ),
        click.option(
            "--pick",
            metavar="N[:NUMBER]",
            help="From the fronts in --plan: the recommended plan for N devices, or the numbered "
            "one.",
        ),
    )


plan = together(
    plan_file("Its plan is used."),
    built,
    click.option(
        "--place",
        multiple=True,
        metavar="KIND:ELEMENT@BUS",
        help="Add a device, on a line or at a tie.",
    ),
    click.option(
        "--restoration",
        type=click.Choice(known.RESTORATIONS, case_sensitive=False),
        help="How supply is restored.  [default: as the plan was made, or full]",
    ),
    click.option(
        "--coordinate/--no-coordinate",
        default=None,
        help="Hold the plan to protection practice, and prove its settings.  [default: as it was "
        "made]",
    ),
)
engine = together(
    click.option(
        "--length-unit",
        type=click.Choice(list(known.KM_PER_UNIT), case_sensitive=False),
        help="The unit of OpenDSS lines that declare none.",
    ),
    click.option(
        "--dialect",
        type=click.Choice(known.DIALECTS, case_sensitive=False),
        help="The OpenDSS that a script is for. By default, the script tells.",
    ),
    click.option(
        "--engine-timeout",
        type=float,
        default=caps.ENGINE_TIMEOUT_SECONDS,
        show_default=True,
        metavar="SECONDS",
        help="How long OpenDSS may take for a script or a solution.",
    ),
)
reading = together(
    click.option(
        "--rules",
        type=Path,
        metavar="FILE",
        help="Rates, prices and limits; see init. Or example:town, or example:town-money.",
    ),
    engine,
)
model = together(
    click.argument("source", metavar="MODEL"),
    reading,
    click.option(
        "--nodes",
        type=Path,
        metavar="FILE",
        help="Galias's nodes file; MODEL is his segments file.",
    ),
)
crs = click.option(
    "--crs",
    metavar="EPSG:CODE",
    help="The system of projected coordinates, for plan.geojson. Longitude and latitude need none.",
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print the result document alone.")
output = together(
    click.option(
        "-o",
        "--output",
        type=Path,
        metavar="DIR",
        help=f"Where the files go.  [default: {DEFAULT_OUTPUT}]",
    ),
    click.option("--details", is_flag=True, help="Print all, and not just one screen."),
    as_json,
)
