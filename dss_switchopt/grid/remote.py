"""Which of a feeder's switches and ties are under remote control."""

from typing import NamedTuple

import numpy as np

from dss_switchopt.grid import network as net
from dss_switchopt.grid.matching import matching_names, matching_switches, never_applies
from dss_switchopt.grid.tree import Tie, Tree
from dss_switchopt.plumbing.arrays import Flags, Ints
from dss_switchopt.plumbing.errors import some
from dss_switchopt.plumbing.notes import Note, warning
from dss_switchopt.rules import Rules
from dss_switchopt.vocabulary import devices


class RemoteControl(NamedTuple):
    """What the model and the rules say of automation.

    Attributes:
        is_on: whether they switch it on, whatever the question.
        branches: by branch, whether it could be closed from the control room if it were a tie.
    """

    is_on: bool
    branches: Flags
    warnings: list[Note]

    def closes(self, tie: Tie) -> bool:
        """Say whether a tie is remote."""
        return bool(self.branches[list(tie.branches)].all())


def remote_control(tree: Tree, rules: Rules, device: Ints) -> tuple[Ints, RemoteControl]:
    """Return the devices by node as they count in a study, and what is remote."""
    branches, warnings = tree.network.branches, []
    # On a line that hangs open at one end, a device at the other end closes nothing.
    hangs = (tree.branch_node >= 0) & (branches.kind != net.SWITCH)
    closes = branches.is_open | ~hangs[:, None]
    remote = np.asarray((closes & devices.is_remote(branches.device)).any(axis=1))
    is_on = "automation" in rules.given or bool((branches.device == devices.REMOTE_SWITCH).any())
    if not is_on:
        return device, RemoteControl(False, remote, [])
    device = device.copy()
    switches = np.flatnonzero(device == devices.SWITCH)
    at_switches = tree.branch[switches], tree.side[switches]
    operable, named = np.zeros((2, *closes.shape), bool)
    operable[[branch for tie in tree.ties for branch in tie.branches]] = True
    operable &= closes
    operable[at_switches] = True
    for pattern in rules.automation.remote:
        fits = matching_switches([pattern], tree.network)
        fits |= matching_names([pattern], branches.name, branches.alias)[:, None]
        if not fits[operable].any():
            text = f"[automation] remote: '{pattern}' matches no switch and no tie."
            warnings.append(never_applies(text))
        named |= fits
    device[switches[named[at_switches]]] = devices.REMOTE_SWITCH
    fused = (device == devices.REMOTE_SWITCH) & (tree.on_way(device == devices.FUSE) > 0)
    if sites := [tree.site_name(node) for node in np.flatnonzero(fused).tolist()]:
        device[fused] = devices.SWITCH
        text = f"Remote switches downstream of a fuse, which so count as manual: {some(sites)}."
        warnings.append(warning("remote-switch-behind-fuse", text, sites))
    return device, RemoteControl(True, remote | (named & closes).any(axis=1), warnings)
