"""The entry point: exit statuses, errors and interruptions."""

import contextlib
import gc
import os
import signal
import sys
from typing import Any, NoReturn

import click

from dss_switchopt.cli import commands, streams
from dss_switchopt.cli.calibrate_command import calibrate
from dss_switchopt.cli.compile_command import compile_in_background, compile_kernels
from dss_switchopt.cli.risk_command import risk
from dss_switchopt.plumbing.errors import InfeasibleError, SwitchOptError
from dss_switchopt.plumbing.version import VERSION
from dss_switchopt.presentation.formats import plain


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except SwitchOptError as error:
            click.echo(_for_stderr(f"Error: {plain(str(error))}"), err=True)
            ctx.exit(1 if isinstance(error, InfeasibleError) else 2)
        except MemoryError:
            click.echo("Error: out of memory. Ask for fewer devices, or split the model.", err=True)
            ctx.exit(2)


def _for_stderr(text: str) -> str:
    """A terminal would break it within words. A log is easier to search with it on one line."""
    if not (sys.stderr and sys.stderr.isatty()):
        return text
    from dss_switchopt.cli.text import paragraph, terminal_width

    return "\n".join(paragraph(text, terminal_width(80)))


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(VERSION, prog_name="dss-switchopt")
def cli() -> None:
    """Find the provably best places for reclosers, fuses and switches.

    A MODEL is an OpenDSS script, a pandapower .json, a feeder table (.csv or .xlsx), or
    example:town. The exit status is 0 if done, 1 if a check failed or the constraints cannot be
    met, and 2 for bad input.

    \b
    Example:
      dss-switchopt run example:town -n 5
    """


for command in (
    *commands.STUDIES,
    commands.fleet,
    calibrate,
    risk,
    commands.inspect,
    commands.init,
    compile_kernels,
):
    cli.add_command(command)


def main() -> NoReturn:
    """Run the command line, and end the process."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _interrupted)
    stdout = streams.guard("stdout", 1)
    streams.guard("stderr", 2)
    # Nothing here gains from threads in BLAS, and they slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # By default, the collector would walk the large libraries again and again as they load.
    gc.set_threshold(200_000)
    status = 0
    try:
        cli(_fleet_arguments(), prog_name="dss-switchopt")
    except SystemExit as ending:
        status = ending.code if isinstance(ending.code, int) else 1
    compile_in_background()
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError):
            stream.flush()
    if stdout.failure:
        click.echo(
            f"Error: Cannot write to standard output: {stdout.failure}. Any result files are "
            "complete. Make room, or send the output elsewhere.",
            err=True,
        )
        status = 2
    _end(status)


def _fleet_arguments() -> list[str] | None:
    """On Windows click would expand even a quoted glob, and take results for a fleet's models."""
    if sys.platform == "win32" and sys.argv[1:2] == ["fleet"]:
        return list(map(os.path.expanduser, sys.argv[1:]))
    return None


def _interrupted(number: int, _: object) -> None:
    # An exception could be lost in a callback of the compiler, so the handler does it all.
    with contextlib.suppress(OSError):
        os.write(2, b"\nInterrupted.\n")
    _end(128 + number)


def _end(status: int) -> NoReturn:
    """Stop every child, and leave without waiting for a compiler thread or any teardown."""
    if children := sys.modules.get("dss_switchopt.plumbing.children"):
        with contextlib.suppress(AttributeError):  # It may be only half imported.
            children.stop_all()
    os._exit(status)
