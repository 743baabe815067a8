"""A pandapower net behind the adapter's interface."""

import copy
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandapower

from dss_switchopt.adapters.pandapower import writer
from dss_switchopt.adapters.pandapower.flow import NetFlow, solve
from dss_switchopt.adapters.pandapower.quiet import quietly
from dss_switchopt.adapters.pandapower.reader import NetReader
from dss_switchopt.models.adapter import Adapter, Changes, Resimulation
from dss_switchopt.vocabulary import devices


class PandapowerAdapter(Adapter):
    """A copy of a net, so that neither side sees what the other does later."""

    def __init__(self, net: Any, file: Path | None = None) -> None:
        self._reader = NetReader(copy.deepcopy(net))
        self.network, self.inputs = self._reader.network, [file.absolute()] if file else []

    @cached_property
    def _flow(self) -> NetFlow:
        return NetFlow(self._reader)

    def power_flow(self) -> NetFlow:
        return self._flow

    def changed(self, changes: Changes) -> Any:
        """Return a new net."""
        return writer.net_with_devices(self._reader, changes)

    def files(self, changes: Changes) -> dict[str, str]:
        """Return network.json."""
        with quietly():
            return {"network.json": pandapower.to_json(self.changed(changes))}

    def write_back_notes(self, changes: Changes) -> list[str]:
        has_fuse = (changes.added % devices.KINDS == devices.FUSE).any()
        return [writer.FUSE_NOTE] if has_fuse else []

    def resimulate(self, changes: Changes) -> Resimulation:
        grid, base_converged = self.changed(changes), self._flow.base_case().converged
        if (failed := solve(grid)) or not base_converged:
            return Resimulation(not failed, None)
        change = np.abs(grid.res_bus.vm_pu.fillna(0) - self._flow.base_voltages.fillna(0)).max()
        protected = self._reader.grid.get("protection", {}).get("object", ())
        earlier = {f"switch.{getattr(device, 'switch_index', None)}" for device in protected}
        blown = tuple(name for name in writer.blown_fuses(grid) if name not in earlier)
        return Resimulation(True, float(change), blown)
