"""Calls `runpp`, and chooses the saved options and the controllers that it runs with."""

import copy
from numbers import Real
from typing import Any, NamedTuple

import pandapower
from pandapower import control

from dss_switchopt.adapters.pandapower.flow.diagnosis import bad_data
from dss_switchopt.adapters.pandapower.flow.internals import interpreted_loops
from dss_switchopt.adapters.pandapower.net.copies import scratch
from dss_switchopt.adapters.pandapower.net.quiet import quietly
from dss_switchopt.adapters.pandapower.net.tables import NetTable
from dss_switchopt.plumbing.errors import InputError, some
from dss_switchopt.plumbing.notes import Note, assumption, warning

# Saved options that say what the net is. The others say how its last state was solved, and may
# fail on a switched net: a start from the last results does wherever a section was dead.
_MODEL_OPTIONS = {
    *("calculate_voltage_angles", "trafo_model", "trafo_loading", "trafo3w_losses"),
    *("enforce_p_lims", "enforce_q_lims", "delta_q", "distributed_slack", "voltage_depend_loads"),
    *("consider_line_temperature", "tdpf", "tdpf_delay_s", "tdpf_update_r_theta"),
    *("switch_rx_ratio", "neglect_open_switch_branches"),
}
# Of those others, the ones that a hard net may need in order to converge at all.
_SOLVER_OPTIONS = {"algorithm", "max_iteration", "tolerance_mva", "init"}
# Beyond these, a net without a solution would run for ever, or seem to have one.
_CAPS = {"max_iteration": 200, "tolerance_mva": 1e-3}
# Newton's method leaves out how loads follow the voltage, as in runpp, and then is slower.
MOST_STEPS_WITH_VARYING_LOADS = 50
TAP_CONTROLLERS = (control.DiscreteTapControl, control.ContinuousTapControl)
# These act on the solved state alone. A subclass is the user's code, and is not run.
_RUN_CONTROLLERS = (
    *TAP_CONTROLLERS,
    control.DiscreteShuntController,
    control.CharacteristicControl,
    control.VmSetTapControl,
    control.TapDependentImpedance,
)


class RunppSettings(NamedTuple):
    """The options of a power flow, and the indices of the controllers that act in it."""

    options: dict[str, Any]
    controllers: tuple[int, ...] = ()

    def applied(self, grid: Any) -> Any:
        """Return a copy of a net that is ready for `solve`."""
        grid = scratch(grid)
        grid.user_pf_options = dict(self.options)
        grid.controller = grid.controller.loc[list(self.controllers)].assign(initial_run=True)
        grid.controller["object"] = [copy.deepcopy(each) for each in grid.controller["object"]]
        return grid


def solve(grid: Any) -> str | None:
    """Run a power flow in place, until its controllers settle. Return why it failed, if it did."""
    # numba would take longer to compile than all the power flows of a study.
    options: dict[str, Any] = {"numba": False, "run_control": len(grid.controller) > 0}
    has_varying_loads = grid.load.filter(regex="^const_[zi]_").any(axis=None)
    if has_varying_loads and _SOLVER_OPTIONS.isdisjoint(grid.user_pf_options):
        options["max_iteration"] = MOST_STEPS_WITH_VARYING_LOADS
    try:
        with quietly(), interpreted_loops(grid):
            pandapower.runpp(grid, **options)
    except pandapower.LoadflowNotConverged:
        return "Check its loads and impedances, for instance with pandapower's diagnostic."
    except Exception as error:
        return f"runpp raised {type(error).__name__}: {str(error)[:200]}"
    return None


def saved_options(grid: Any) -> dict[str, Any]:
    """Return the options that `set_user_pf_options` left in a net."""
    options = grid.get("user_pf_options") or {}
    if not isinstance(options, dict):
        raise InputError("net.user_pf_options is not a dictionary. Use set_user_pf_options.")
    return options


def controllers_in_service(grid: Any) -> dict[int, Any]:
    """Return a net's controllers by their index."""
    table = NetTable(grid, "controller")
    rows = zip(table.index, table.frame.get("object", []), table.flags("in_service"), strict=True)
    return {index: controller for index, controller, on in rows if on}


class BaseCase:
    """A net solved as it stands, with the first settings under which it converges.

    Attributes:
        grid: the solved copy, with its taps settled.
        trouble: why it does not converge, if it does not.
    """

    def __init__(self, grid: Any) -> None:
        self._saved, self._controllers = saved_options(grid), controllers_in_service(grid)
        self._runnable = tuple(
            index for index, each in self._controllers.items() if type(each) in _RUN_CONTROLLERS
        )
        for settings in self._attempts():
            self.settings, self.grid = settings, settings.applied(grid)
            self.trouble = solve(self.grid)
            if not self.trouble:
                return
        self.trouble = bad_data(grid) or self.trouble

    @property
    def needs_solver_options(self) -> bool:
        """Whether the net converges only with its saved algorithm, start or tolerance."""
        return not _SOLVER_OPTIONS.isdisjoint(self.settings.options)

    def _attempts(self) -> list[RunppSettings]:
        model = {key: value for key, value in self._saved.items() if key in _MODEL_OPTIONS}
        solver = {
            key: min(value, _CAPS[key]) if key in _CAPS and isinstance(value, Real) else value
            for key, value in self._saved.items()
            if key in _SOLVER_OPTIONS and str(value) != "results"
        }
        choices = [model, model | solver] if solver else [model]
        return [
            RunppSettings(options, controllers)
            for controllers in dict.fromkeys([self._runnable, ()])
            for options in choices
        ]

    def assumptions(self) -> list[Note]:
        """Return what became of the net's controllers and saved options."""
        notes, run = [], self.settings.controllers
        if run:
            wording = "Controllers settle in the base case and after each switching: {}."
            notes.append(assumption("controllers-run", *self._about(run, wording)))
        if held := tuple(index for index in self._controllers if index not in run):
            wording = "Controllers that are not run, so that what they control stays as saved: {}."
            notes.append(assumption("controllers-not-run", *self._about(held, wording)))
        if dropped := sorted(map(str, self._saved.keys() - self.settings.options.keys())):
            text = f"Saved solver options that transfers are solved without: {some(dropped, 8)}."
            notes.append(assumption("solver-options-dropped", text, dropped))
        return notes

    def warnings(self) -> list[Note]:
        """Warn of controllers that had to be left out."""
        if self.trouble or self.settings.controllers == self._runnable:
            return []
        wording = (
            "The base case solves only without its controllers: {}. Check them with "
            "runpp(net, run_control=True). A band narrower than a step never settles."
        )
        return [warning("controllers-never-settle", *self._about(self._runnable, wording))]

    def _about(self, indices: tuple[int, ...], wording: str) -> tuple[str, list[str]]:
        """Return the text and the elements of a note on some controllers."""
        named = {f"controller.{index}": self._controllers[index] for index in indices}
        shown = [
            f"{name} ({getattr(each, 'class_name', type(each).__name__)})"
            for name, each in named.items()
        ]
        return wording.format(some(shown)), list(named)
