"""The child's answers about faults. They are worked out in parts, each on a circuit of its own."""

import contextlib
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from dss_switchopt.adapters.opendss.engine import forks
from dss_switchopt.adapters.opendss.engine.circuit import Circuit
from dss_switchopt.adapters.opendss.faults import study
from dss_switchopt.adapters.opendss.faults.device_settings import SettingsReader
from dss_switchopt.adapters.opendss.faults.replay import Replayer
from dss_switchopt.adapters.opendss.flow.cases import CircuitFlow
from dss_switchopt.adapters.opendss.shared.fault_calls import NamedFault, Place, ProtectionData
from dss_switchopt.plumbing.arrays import Floats
from dss_switchopt.plumbing.children import usable_cores
from dss_switchopt.restoration.power_flow import Switching

Answer = TypeVar("Answer")
# Each part has the whole time limit.
_BUSES_A_PART, _FAULTS_A_PART = 20_000, 60


class FaultRequests(NamedTuple):
    """`on_progress` is called as each part is done."""

    flow: CircuitFlow
    on_progress: Callable[[], None]

    def levels(self, buses: list[str], ohms: Floats) -> Floats:
        """Return the rows of `FaultLevels` for some buses."""

        def work(circuit: Circuit, part: slice) -> Floats:
            return np.array(study.fault_levels(circuit, buses[part], ohms[part]))

        return np.hstack(self._in_parts(work, len(buses), _BUSES_A_PART))

    def protection_data(self, elements: list[str]) -> ProtectionData:
        """Return the rest of a `FaultStudy`, with the residual currents of some elements."""

        def work(circuit: Circuit, _: slice) -> ProtectionData:
            reader = SettingsReader(circuit)
            amps, kva = study.residual_amps(circuit, elements), study.infeed_kva(circuit)
            left_out = study.unfit_units(circuit)
            return ProtectionData(amps, kva, reader.existing(), reader.catalogue(), left_out)

        return self._in_parts(work, 1, 1)[0]

    def replay(
        self, commands: list[str], faults: list[NamedFault]
    ) -> list[tuple[list[Place], float | None]]:
        """Return what each fault leaves open in the model with the commands of devices.dss."""
        flow = self.flow
        branch_of = {name.lower(): at for at, name in enumerate(flow.wiring.elements)}

        def cut_off(opened: list[Place]) -> list[str]:
            terminals = tuple((branch_of[name], 0) for name, _ in opened if name in branch_of)
            return [flow.generators[at] for at in flow.islands.generators(Switching(terminals))]

        def work(circuit: Circuit, part: slice) -> list[tuple[list[Place], float | None]]:
            replayer = Replayer(circuit, commands, faults[part], cut_off)
            return [replayer.clear(number) for number in range(len(faults[part]))]

        size = min(-(-len(faults) // self._cores), _FAULTS_A_PART)
        return [one for part in self._in_parts(work, len(faults), size) for one in part]

    @property
    def _cores(self) -> int:
        return usable_cores() if self.flow.forks else 1

    def _in_parts(
        self, work: Callable[[Circuit, slice], Answer], count: int, size: int
    ) -> list[Answer]:
        flow = self.flow
        parts = [slice(start, start + size) for start in range(0, max(count, 1), size)]
        answers: dict[int, Answer] = {}

        def in_copy(part: slice) -> Answer:
            return work(flow.base_in_copy(), part)

        flow.base.report("working on faults")
        if flow.forks:
            with contextlib.suppress(forks.CopyLostError):
                for place, answer in forks.in_copies(in_copy, parts, self._cores):
                    answers[place] = answer
                    self.on_progress()
        for place, part in enumerate(parts):
            if place not in answers:
                with contextlib.closing(flow.base.rebuilt()) as circuit:
                    answers[place] = work(circuit, part)
                self.on_progress()
        return [answers[place] for place in range(len(parts))]
