"""The `calibrate` command's options and help."""

from pathlib import Path
from typing import Any

import click

from dss_switchopt.cli import arguments
from dss_switchopt.cli.grouped_help import GroupedCommand
from dss_switchopt.plumbing.files.dates import ORDERS


@click.command(
    cls=GroupedCommand, short_help="Fit rates and times to your outage figures, and write rules."
)
@click.option("--saifi", type=float, metavar="X", help="Interruptions a customer a year.")
@click.option(
    "--saidi", type=float, metavar="HOURS", help="Hours without supply a customer a year."
)
@click.option("--maifi", type=float, metavar="X", help="Momentary interruptions, if known.")
@click.option("--years", type=float, metavar="N", help="The totals are the mean of so many years.")
@click.option("--history", type=Path, metavar="FILE", help="A CSV or workbook, a row an outage.")
@click.option(
    "--column",
    multiple=True,
    metavar="OURS=THEIRS",
    help="The record's header for start, end, minutes, hours, customers, customer_minutes, "
    "served, element, device, incident, cause or planned.",
)
@click.option(
    "--where",
    multiple=True,
    metavar="COLUMN=VALUE",
    help="Use only these rows; with !=, the others.",
)
@click.option("--planned", multiple=True, metavar="VALUE", help="A further mark of planned work.")
@click.option(
    "--repeats",
    type=click.Choice(("steps", "updates"), case_sensitive=False),
    help="What the rows of one incident are, if the record does not show it.",
)
@click.option(
    "--date-order",
    type=click.Choice(ORDERS, case_sensitive=False),
    help="Of day, month and year, if the record does not show it.",
)
@click.option("--since", metavar="YYYY-MM-DD", help="The first day that the record covers.")
@click.option("--until", metavar="YYYY-MM-DD", help="Its last day.")
@click.option(
    "--customers", type=float, metavar="N", help="How many it covers.  [default: the model's]"
)
@arguments.choice("--major-events", ("exclude", "include"), "Major event days, by IEEE 1366.")
@arguments.restoration
@click.option("--coordinate", is_flag=True, help="Let temporary faults blow fuses, as in run.")
@arguments.model
@arguments.output
def calibrate(**given: Any) -> None:
    """Fit failure rates and times to yearly totals, or to a record of outages.

    It writes rules.toml, on top of any --rules. Pass that to the other commands. Its
    report.html sets the observed indices beside the model's.

    \b
    Examples:
      dss-switchopt calibrate example:town --saifi 1.8 --saidi 3.2
      dss-switchopt calibrate feeder.dss --history outages.csv --where Feeder=F12
    """
    from dss_switchopt.cli.running import run_calibration

    run_calibration(**given)
