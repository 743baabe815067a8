"""The limits on devices in series and on their order, as the exact method keeps track of them.

A partial plan has three *headrooms*: how many new reclosers may still stand above it, how many
fuses if one of those is new, and how many of the existing fuses. Siblings combine by the minimum.
"""

import numpy as np

from dss_switchopt.grid.feeder import Feeder
from dss_switchopt.plumbing.arrays import Floats, Ints
from dss_switchopt.plumbing.jit import kernel, leaf
from dss_switchopt.vocabulary.devices import FUSE, NONE, RECLOSER, barred_behind_fuse, replaces_fuse

# The columns of `SiteTree.series_limits`: the headrooms below a node's own device if nothing is
# added, and whether that device is a fuse that counts. The first three are also those of a label.
RECLOSERS, NEW_FUSES, OLD_FUSES, HAS_FUSE = range(4)
_NOT_BEHIND_A_FUSE = barred_behind_fuse.bits


def limited(
    feeder: Feeder, fixed: Ints, allowed: Ints, coordinate: bool
) -> tuple[Ints, Floats | None]:
    """Return the sites that the `fixed` devices leave open, and the limits if new ones can clash.

    Without `coordinate` only the order is limited, as automation needs.
    """
    tree, practice = feeder.tree, feeder.rules.protection
    most_reclosers = practice.max_reclosers_in_series if coordinate else np.inf
    most_fuses = practice.max_fuses_in_series if coordinate else np.inf
    has_fuse = (fixed == FUSE) & ~feeder.assumed_fuse
    stays = (fixed == FUSE) & (allowed & replaces_fuse.bits == 0)

    def most_below(on_way: Ints) -> Ints:
        return _most_below(tree.parent, on_way) - on_way

    headroom = np.empty((len(tree), 4))
    reclosers_on_path = _most_below(tree.parent, tree.on_way(fixed == RECLOSER))
    headroom[:, RECLOSERS] = most_reclosers - reclosers_on_path
    headroom[:, NEW_FUSES] = most_fuses - most_below(tree.on_way(has_fuse))
    headroom[most_below(tree.on_way(barred_behind_fuse(fixed))) > 0, NEW_FUSES] = 0.0
    headroom[:, OLD_FUSES], headroom[:, HAS_FUSE] = np.inf, has_fuse
    allowed = allowed.copy()
    allowed[tree.on_way(stays) > 0] &= ~_NOT_BEHIND_A_FUSE
    allowed[headroom[:, RECLOSERS] < 1] &= ~(1 << RECLOSER)
    allowed[headroom[:, NEW_FUSES] - tree.on_way(stays & has_fuse) < 1] &= ~(1 << FUSE)
    anywhere = int(np.bitwise_or.reduce(allowed))
    fuses, others = anywhere >> FUSE & 1, anywhere & _NOT_BEHIND_A_FUSE
    can_clash = (fuses or others) if coordinate else (fuses and others)
    return allowed, headroom.clip(0) if can_clash else None


def unlimited(size: int) -> Floats:
    """Return the series limits of a tree on which any devices may be combined."""
    return np.tile([np.inf, np.inf, np.inf, 0.0], (size, 1))


@kernel
def _most_below(parent: Ints, values: Ints) -> Ints:
    most = values.copy()
    for node in range(len(parent) - 1, 0, -1):
        most[parent[node]] = max(most[parent[node]], most[node])
    return most


@leaf
def use_headroom(headroom: Floats, site: Floats, new_kind: int) -> bool:
    """Put a new device, or else the site's own, above a partial plan. Say whether it fits."""
    for column in range(HAS_FUSE):
        headroom[column] = min(headroom[column], site[column])
    if new_kind == FUSE:
        headroom[NEW_FUSES] -= 1
        headroom[OLD_FUSES] = min(headroom[OLD_FUSES], headroom[NEW_FUSES])
    elif new_kind == NONE and site[HAS_FUSE]:
        headroom[NEW_FUSES] = max(headroom[NEW_FUSES] - 1, 0.0)
        headroom[OLD_FUSES] -= 1
    elif _NOT_BEHIND_A_FUSE >> new_kind & 1:
        headroom[NEW_FUSES] = headroom[OLD_FUSES] = 0.0
        if new_kind == RECLOSER:
            headroom[RECLOSERS] -= 1
    return bool(min(headroom[RECLOSERS], headroom[NEW_FUSES], headroom[OLD_FUSES]) >= 0)
