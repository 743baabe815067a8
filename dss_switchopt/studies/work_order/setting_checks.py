"""Says whether the variants of a plan have settings."""

from dss_switchopt.plumbing.arrays import Ints
from dss_switchopt.protection.borrowing import borrow_settings
from dss_switchopt.protection.coordinator import Coordinator
from dss_switchopt.protection.scheme import Scheme
from dss_switchopt.restoration.loading import Loading

# Up to this many devices, it takes little time to choose all settings anew.
_MOST_SET_ANEW = 12


class SettingChecks:
    """A large variant borrows from the whole plan, or from the variant before it, where it can."""

    def __init__(self, coordinator: Coordinator, removed: Ints) -> None:
        self._coordinator, self._removed = coordinator, removed
        # The first and the latest scheme that caused no conflict. The whole plan is asked first.
        self._lenders: list[Scheme] = []

    def objection(self, plan: Ints, loading: Loading) -> str | None:
        """Return the first conflict that a plan causes, if no settings are found without one."""
        if len(plan) > _MOST_SET_ANEW and self._lenders:
            scheme = self._coordinator.unset_scheme(plan, self._removed, loading)
            nearest = sorted(self._lenders, key=lambda one: (one.kinds != scheme.kinds).sum())
            if any(borrow_settings(scheme, lender) for lender in nearest):
                self._lenders[1:] = [scheme]
                return None
        scheme = self._coordinator.scheme(plan, self._removed, loading)
        objection = next((conflict.text for conflict in scheme.conflicts if conflict.is_new), None)
        if objection is None:
            self._lenders[1:] = [scheme]
        return objection
