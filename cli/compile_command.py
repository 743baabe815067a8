"""The `compile` command, and its start in the background after a run that would have gained."""

import contextlib
import os
import subprocess
import sys

import click

import dss_switchopt
from dss_switchopt.cli.grouped_help import GroupedCommand
from dss_switchopt.cli.status_line import StatusLine
from dss_switchopt.plumbing.errors import InputError

OFF_SWITCH = "DSS_SWITCHOPT_NO_BACKGROUND"


@click.command("compile", cls=GroupedCommand, short_help="Compile the solver, for large studies.")
def compile_kernels() -> None:
    """Compile the solver, so that large studies are fast from their first run.

    \b
    Example:
      dss-switchopt compile
    """
    from dss_switchopt.adapters import load
    from dss_switchopt.plumbing import jit, kernel_cache
    from dss_switchopt.plumbing.files.folder_lock import locked

    folder = kernel_cache.folder()
    if folder and not jit.IS_DISABLED:
        with StatusLine(), contextlib.ExitStack() as stack:
            with contextlib.suppress(OSError):  # If another one is stuck, go on beside it.
                stack.enter_context(locked(folder, is_cancelled=lambda: False))
            jit.expect(jit.HUGE)
            # Between them, these questions call every kernel. The most used come first.
            town = stack.enter_context(load("example:town"))
            dss_switchopt.optimize(town, 3, coordinate=True)
            dss_switchopt.optimize(town, 3, restoration="none")
            for seconds in (None, 0):
                dss_switchopt.pareto(
                    town, 12, objectives="ens,saidi,saifi", restoration="none", time_limit=seconds
                )
    if not (jit.KERNELS and all(kernel_cache.holds(kernel.name) for kernel in jit.KERNELS)):
        raise InputError(
            "Cannot save the compiled solver. Set NUMBA_CACHE_DIR to a folder that you can write "
            "to and that has room, and leave NUMBA_DISABLE_JIT unset."
        )
    click.echo(f"The compiled solver is in {folder}.")


def compile_in_background() -> None:
    """Start `compile` if this run has missed the cache, and no earlier run has started it."""
    jit = sys.modules.get("dss_switchopt.plumbing.jit")
    if not jit or not jit.Kernel.cache_was_cold or os.environ.get(OFF_SWITCH):
        return
    if not (folder := jit.kernel_cache.folder()):
        return
    try:
        (folder / "started").touch(exist_ok=False)
        _start(str(folder))
        state = f"It is now being compiled in the background. {OFF_SWITCH}=1 prevents that."
    except OSError:
        state = "If this note stays for more than a few minutes, run `dss-switchopt compile`."
    click.echo(f"Note: The solver was not compiled for this run. {state}", err=True)


def _start(folder: str) -> None:
    """Start a process of low priority, which holds nothing of this one's and outlives it."""
    code = "import os, sys; sys.path[:] = sys.argv[1:]; "
    if sys.platform == "win32":
        flags = subprocess.CREATE_NO_WINDOW | subprocess.IDLE_PRIORITY_CLASS
    else:
        flags, code = 0, code + "os.nice(19); "
    code += f"from {__name__} import compile_kernels; compile_kernels([])"
    subprocess.Popen(
        [sys.executable, "-c", code, *map(os.path.abspath, sys.path)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        cwd=folder,
        env={**os.environ, "NUMBA_CACHE_DIR": os.path.dirname(folder)},
        creationflags=flags,
        # A session of its own would let Linux share the processor evenly, in spite of `nice`.
        process_group=None if flags else 0,
    )
