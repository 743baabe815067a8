"""The options of `fleet`."""

from typing import Any

import click

from dss_switchopt.cli import options


@click.command(short_help="Share one budget of devices between many models.")
@click.argument("models", nargs=-1, required=True)
@options.devices
@options.device
@options.objective
@options.restoration
@options.sites
@options.time_limit()
@click.option(
    "-j",
    "--jobs",
    type=click.IntRange(1),
    metavar="N",
    help="Local processes.  [default: all cores]",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead.")
@options.reading
@options.output
def fleet(**given: Any) -> None:
    """Share N devices between MODELS so that their total is least, and write each one back.

    MODELS are paths or quoted globs. With --objective cost and no -n, prices decide alone. A
    model that fails is reported and left out, and the exit status is then 1. A rerun into the same
    folder skips what has not changed.

    \b
    Example:
      dss-switchopt fleet "feeders/*.dss" -n 20
    """
    from dss_switchopt.cli.fleet.sharing import run_fleet

    click.get_current_context().exit(run_fleet(**given))
