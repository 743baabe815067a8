"""The protection of one model: its fault study, and the settings of any plan."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np

from dss_switchopt.grid import network as net
from dss_switchopt.grid.codes import kind_of, node_of, split_at_ties
from dss_switchopt.grid.declared import Declared
from dss_switchopt.grid.sites import Sites
from dss_switchopt.plumbing.arrays import Flags, Floats, Ints
from dss_switchopt.plumbing.errors import InputError
from dss_switchopt.plumbing.progress import announce
from dss_switchopt.protection.choosing import choose_settings
from dss_switchopt.protection.curves import DeviceSettings
from dss_switchopt.protection.earthing import with_declared_earthing
from dss_switchopt.protection.engine import FaultStudy
from dss_switchopt.protection.saving import fast_trips_of
from dss_switchopt.protection.scheme import Scheme, unset_scheme
from dss_switchopt.protection.site_levels import SiteFaultLevels
from dss_switchopt.protection.siting import hopeless_sites
from dss_switchopt.reliability.evaluator import NO_DEVICES
from dss_switchopt.reliability.fast_trips import FastTrips
from dss_switchopt.restoration.loading import Loading
from dss_switchopt.vocabulary import devices


class Coordinator:
    """Remembers the fault study, the barred sites and the latest scheme."""

    def __init__(
        self,
        sites: Sites,
        fault_study: Callable[[Ints, Floats, Declared], FaultStudy],
        load_amps: Floats,
    ) -> None:
        """`fault_study` takes buses, the resistance of a weak fault at each, and `Declared`."""
        self.sites, self.feeder = sites, sites.feeder
        self._fault_study, self.load_amps = fault_study, load_amps
        self._site_levels: dict[bool, SiteFaultLevels] = {}
        self._hopeless: dict[Hashable, dict[tuple[int, str], Flags]] = {}
        self._fast_trips: dict[bytes, FastTrips] = {}
        self._latest: tuple[Hashable, Scheme] | None = None

    def site_levels(self, added: Ints) -> SiteFaultLevels:
        """Return the fault levels. Low voltage is left out unless a device is, or may be, there."""
        feeder, tree = self.feeder, self.feeder.tree
        is_low = tree.network.buses.kv <= net.LOW_VOLTAGE_KV
        wanted = self.sites.candidates | devices.clears_faults(feeder.device)
        wanted &= ~feeder.assumed_fuse
        wanted[node_of(self._on_tree(added))] = True
        with_low = bool(is_low[tree.bus[wanted]].any())
        if with_low not in self._site_levels:
            announce("Working out the fault currents")
            studied = tree.bus_node >= 0
            studied[tree.bus[1:]] = True
            buses = np.flatnonzero(studied & ~tree.network.buses.virtual & (with_low | ~is_low))
            # A few ohms would hide any fault at low voltage, where bolted faults are the practice.
            ohms = np.where(is_low[buses], 0.0, feeder.rules.protection.fault_ohms)
            study = with_declared_earthing(self._fault_study(buses, ohms, feeder.declared), feeder)
            if not np.isfinite(study.levels).any():
                raise InputError(
                    "The engine finds no fault current at any bus. Make the model's power flow "
                    "converge, or drop --coordinate."
                )
            self._site_levels[with_low] = SiteFaultLevels(feeder, study, self.load_amps)
        return self._site_levels[with_low]

    def _on_tree(self, added: Ints) -> Ints:
        """Leave out the devices at open points, which carry no fault while they are open."""
        return split_at_ties(added, len(self.feeder.tree))[0]

    def with_settings(self, settings: dict[int, DeviceSettings]) -> "Coordinator":
        """Return the protection if the existing devices at some nodes were set otherwise."""
        other = Coordinator(self.sites, self._fault_study, self.load_amps)
        for with_low, site_levels in self._site_levels.items():
            other._site_levels[with_low] = site_levels.with_settings(settings)
        return other

    def kinds(self, added: Ints, removed: Ints) -> Ints:
        """Return, by node, the device that a plan leaves there."""
        kinds, added = self.feeder.device.copy(), self._on_tree(added)
        kinds[node_of(removed)] = devices.NONE
        kinds[node_of(added)] = kind_of(added)
        return kinds

    def fast_trips(self, removed: Ints) -> FastTrips:
        """Return what fast trips do once some existing devices are taken out."""
        if (key := removed.tobytes()) not in self._fast_trips:
            staying = self.kinds(NO_DEVICES, removed)
            self._fast_trips[key] = fast_trips_of(self.site_levels(NO_DEVICES), staying)
        return self._fast_trips[key]

    def hopeless(self, kinds: tuple[int, ...], removed: Ints) -> dict[tuple[int, str], Flags]:
        """Flag, by kind and cause, where no plan with these kinds has a setting for the device."""
        key = kinds, removed.tobytes()
        if key not in self._hopeless:
            staying = self.kinds(NO_DEVICES, removed)
            if any(map(devices.replaces_fuse, kinds)):
                staying[staying == devices.FUSE] = devices.NONE
            self._hopeless[key] = {
                (kind, cause): nodes
                for kind in kinds
                if devices.clears_faults(kind)
                for cause, nodes in hopeless_sites(
                    self.site_levels(NO_DEVICES), kind, staying
                ).items()
            }
        return self._hopeless[key]

    def narrowed(self, allowed: Ints, kinds: tuple[int, ...], removed: Ints) -> Ints:
        """Return `SiteTree.allowed` without the hopeless sites."""
        allowed = allowed.copy()
        for (kind, _), nodes in self.hopeless(kinds, removed).items():
            allowed[nodes] &= ~(1 << kind)
        return allowed

    def unhindered(self, allowed: Ints, kinds: tuple[int, ...]) -> Ints:
        """Return what `narrowed` would, if no existing device were in the way."""
        allowed, site_levels = allowed.copy(), self.site_levels(NO_DEVICES)
        for kind in filter(devices.clears_faults, kinds):
            for nodes in hopeless_sites(site_levels, kind, np.zeros_like(allowed)).values():
                allowed[nodes] &= ~(1 << kind)
        return allowed

    def scheme(
        self, added: Ints, removed: Ints, loading: Loading, afresh: Sequence[int] = ()
    ) -> Scheme:
        """Return the devices that a plan leaves, with settings for the new ones.

        Args:
            afresh: the nodes of existing devices that are to be set as if they were new.
        """
        parts = added, removed, loading.peak_amps, np.array(afresh)
        key = *(part.tobytes() for part in parts), loading.transfers
        if self._latest is None or self._latest[0] != key:
            scheme = self.unset_scheme(added, removed, loading, afresh)
            choose_settings(scheme.site_levels, scheme.protective_devices)
            self._latest = key, scheme
        return self._latest[1]

    def unset_scheme(
        self, added: Ints, removed: Ints, loading: Loading, afresh: Sequence[int] = ()
    ) -> Scheme:
        """Return the same, before any new device has settings."""
        built = self.feeder.tie_sites.built(added)
        saving, added = self.fast_trips(removed).saving, self._on_tree(added)
        # A device that is taken out and put back stays as it is.
        added, removed = np.setdiff1d(added, removed), np.setdiff1d(removed, added)
        site_levels, new = self.site_levels(added), {*node_of(added).tolist(), *afresh}
        return unset_scheme(site_levels, self.kinds(added, removed), new, loading, saving, built)
