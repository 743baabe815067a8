"""A pandapower net as a model."""

import copy
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandapower

from dss_switchopt.adapters.pandapower import writer
from dss_switchopt.adapters.pandapower.flow import Flow, solve
from dss_switchopt.adapters.pandapower.quiet import quietly
from dss_switchopt.adapters.pandapower.reader import Reader
from dss_switchopt.model import Model, Resimulation
from dss_switchopt.plan import Plan
from dss_switchopt.rules import Rules


class PandapowerModel(Model):
    """A copy of a net, so that neither side sees what the other does later."""

    def __init__(self, net: Any, rules: Rules, name: str = "", file: Path | None = None) -> None:
        self._reader = Reader(copy.deepcopy(net))
        name = name or str(net.get("name") or "pandapower net")
        super().__init__(self._reader.network, rules, name, [file.absolute()] if file else [])

    @cached_property
    def _flow(self) -> Flow:
        return Flow(self._reader)

    def power_flow(self) -> Flow:
        return self._flow

    def with_plan(self, plan: Plan) -> Any:
        """Return a new net with the plan's devices."""
        codes = self.sites.changes(plan)
        return writer.net_with_devices(self._reader, self.feeder, codes, self.peak_amps(plan))

    def files(self, plan: Plan) -> dict[str, str]:
        """Return network.json."""
        with quietly():
            return {"network.json": pandapower.to_json(self.with_plan(plan))}

    def write_back_notes(self, plan: Plan) -> list[str]:
        return [writer.FUSE_NOTE] * any(entry.device == "fuse" for entry in plan.placements)

    def resimulate(self, plan: Plan) -> Resimulation:
        grid, base_converged = self.with_plan(plan), self._flow.base_case().converged
        if (failed := solve(grid)) or not base_converged:
            return Resimulation(not failed, None, (), base_converged)
        change = np.abs(grid.res_bus.vm_pu.fillna(0) - self._flow.base_voltages.fillna(0)).max()
        protected = self._reader.grid.get("protection", {}).get("object", ())
        earlier = {f"switch.{getattr(device, 'switch_index', None)}" for device in protected}
        blown = tuple(name for name in writer.blown_fuses(grid) if name not in earlier)
        return Resimulation(True, float(change), blown)
