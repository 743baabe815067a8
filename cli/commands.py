"""The commands, with their options and help."""

from pathlib import Path
from typing import Any

import click

from dss_switchopt.cli import arguments
from dss_switchopt.cli.grouped_help import GroupedCommand
from dss_switchopt.vocabulary.devices import PLACEABLE
from dss_switchopt.vocabulary.options import AIMS, METHODS

_question = arguments.together(arguments.devices, arguments.device, arguments.objective)
_terms = arguments.together(arguments.restoration, arguments.sites, arguments.exactly)
_files = arguments.together(arguments.model, arguments.output, arguments.crs)
_AS_MADE = ("device", "objective", "restoration", "ends", "relocate", "coordinate", "choose_ties")


def _study(name: str, given: dict[str, Any]) -> None:
    from dss_switchopt.cli.running import run_study

    click.get_current_context().exit(run_study(name, **given))


@click.command(cls=GroupedCommand, short_help="Find the best plan, write it back and check it.")
@_question
@arguments.budget
@arguments.coordinate
@_terms
@arguments.tie_options()
@arguments.ceilings
@arguments.plan_file("Its devices stay, but for those at excluded sites.")
@arguments.chosen_sites
@arguments.built
@arguments.choice("--method", METHODS, "How to search.")
@arguments.seed
@arguments.time_limit()
@_files
def run(**given: Any) -> None:
    """Find the best plan, write it back, re-simulate it and check its restoration.

    \b
    Examples:
      dss-switchopt run example:town -n 5
      dss-switchopt run example:town --device switch --device recloser --objective cost
      dss-switchopt run example:town --objective price --max-saidi 75%
      dss-switchopt run example:town -n 3 --device remote-switch --choose-ties
      dss-switchopt run example:town -n 5 --exclude Line.hill8
    """
    # An option that was not typed is as the plan in --plan was made, or else at its default.
    source = click.get_current_context().get_parameter_source
    untyped = (name for name in _AS_MADE if source(name) is click.core.ParameterSource.DEFAULT)
    _study("optimize", given | dict.fromkeys(untyped))


@click.command(cls=GroupedCommand, short_help="Give the indices as it stands, or with a plan.")
@arguments.plan
@arguments.ceiling_options("Say whether {} is within this.  [default: as the plan was made]")
@click.option("--compare", is_flag=True, help="Also find the best plan for the same money.")
@click.option(
    "--objective",
    type=click.Choice(AIMS, case_sensitive=False),
    help="What to judge the plan in.  [default: ens, or with --compare as it was made]",
)
@click.option(
    "--device",
    type=click.Choice(PLACEABLE, case_sensitive=False),
    multiple=True,
    help="A kind that the best plan may have, beside those of this one.",
)
@arguments.chosen_sites
@arguments.time_limit()
@_files
def evaluate(**given: Any) -> None:
    """Give the indices of a model as it stands, or with a plan, which is then written back.

    \b
    Examples:
      dss-switchopt evaluate example:town --place recloser:Line.hill8@hill7
      dss-switchopt evaluate example:town --place recloser:Line.hill8 --compare
    """
    _study("evaluate", given)


@click.command(
    cls=GroupedCommand, short_help="Find the non-dominated plans for several objectives."
)
@arguments.devices
@arguments.device
@click.option(
    "--objectives",
    default="ens,saidi",
    show_default=True,
    metavar="LIST",
    help="Two or more of ens, saidi, saifi, maifi, maidi, cost and price.",
)
@arguments.budget
@arguments.coordinate
@_terms
@arguments.tie_options(hidden=True)
@arguments.ceilings
@arguments.chosen_sites
@arguments.built
@arguments.time_limit()
@_files
def pareto(**given: Any) -> None:
    """Find, for every count up to N, all non-dominated plans: the Pareto front.

    The recommended plan is written back. Write any other with `evaluate --plan --pick`.

    \b
    Example:
      dss-switchopt pareto example:town -n 4 --objectives ens,saidi,saifi
    """
    _study("pareto", given)


@click.command(cls=GroupedCommand, short_help="Check every fault zone's switching by power flow.")
@arguments.plan
@_files
def check(**given: Any) -> None:
    """Solve the restoration of every fault zone, and list its switching steps.

    The exit status is 1 if a voltage or a rating rules out a transfer.

    \b
    Example:
      dss-switchopt check example:town --place switch:Line.hill8@hill7
    """
    _study("check", given)


@click.command(cls=GroupedCommand, short_help="Place switches for planned outages.")
@arguments.devices
@click.option("--section", metavar="LINE", help="Also list the switching for work on this line.")
@_terms
@arguments.chosen_sites
@arguments.built
@arguments.choice("--method", (*METHODS, "centrality"), "How to search.")
@arguments.seed
@arguments.time_limit()
@_files
def maintenance(**given: Any) -> None:
    """Place switches so that planned work disconnects the fewest customers and kW.

    \b
    Example:
      dss-switchopt maintenance example:town -n 4 --section Line.hill5
    """
    _study("maintenance", given)


@click.command(cls=GroupedCommand, short_help="Run every method side by side.")
@_question
@_terms
@arguments.ceilings
@arguments.chosen_sites
@arguments.built
@click.option("--methods", default=",".join(METHODS), metavar="LIST", help="Only these methods.")
@arguments.seed
@arguments.time_limit(30.0)
@_files
def compare(**given: Any) -> None:
    """Run every method on one question, and list its value, gap to the optimum and time.

    \b
    Example:
      dss-switchopt compare example:town -n 2 --restoration none
    """
    _study("compare", given)


@click.command(cls=GroupedCommand, short_help="Share one budget of devices between many models.")
@click.argument("models", nargs=-1, required=True)
@arguments.devices
@arguments.device
@arguments.objective
@arguments.budget
@arguments.coordinate
@arguments.restoration
@arguments.sites
@arguments.tie_options()
@arguments.ceilings
@arguments.time_limit()
@click.option(
    "-j",
    "--jobs",
    type=click.IntRange(1),
    metavar="N",
    help="Local processes.  [default: all cores]",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead.")
@arguments.reading
@arguments.output
def fleet(**given: Any) -> None:
    """Share N devices or a budget between MODELS so that their total is least.

    MODELS are paths or quoted globs. With --objective cost and no -n, prices decide alone. A
    ceiling is on the index of all the fleet's customers together. A model that fails is reported
    and left out, and the exit status is then 1. A rerun into the same folder skips what has not
    changed.

    \b
    Example:
      dss-switchopt fleet "feeders/*.dss" -n 20
    """
    from dss_switchopt.cli.running import run_fleet

    click.get_current_context().exit(run_fleet(**given))


@click.command(cls=GroupedCommand, short_help="Show what was read, assumed and left out.")
@arguments.model
@arguments.as_json
def inspect(**given: Any) -> None:
    """Show what was read from a model, what was assumed, and what was left out.

    \b
    Example:
      dss-switchopt inspect example:town
    """
    from dss_switchopt.cli.running import run_inspection

    run_inspection(**given)


@click.command(cls=GroupedCommand, short_help="Write a commented rules.toml with the defaults.")
@click.argument("file", type=Path, default="rules.toml")
@click.option("-o", "--output", type=Path, default=".", metavar="DIR", help="Where FILE goes.")
@click.option(
    "--model", "source", metavar="MODEL", help="Add a rule to fill in for each thing that it lacks."
)
@arguments.engine
def init(file: Path, output: Path, source: str | None, **reading: Any) -> None:
    """Write a commented rules file with the defaults. FILE is rules.toml unless given.

    \b
    Examples:
      dss-switchopt init
      dss-switchopt init town.toml --model example:town
    """
    from dss_switchopt.cli.running import run_init

    run_init(output / file, source, **reading)


STUDIES = (run, evaluate, pareto, check, maintenance, compare)
