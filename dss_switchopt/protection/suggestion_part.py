"""Remedies as the result document has them."""

from collections.abc import Sequence

from dss_switchopt.documents.protection import INHERITED, THIS_PLAN, Suggestion
from dss_switchopt.protection.coordinator import Coordinator
from dss_switchopt.protection.curves import DeviceSettings, rating_amps
from dss_switchopt.protection.remedies import Planned, Remedy, for_the_inherited, for_the_plan
from dss_switchopt.reliability.evaluator import NO_DEVICES
from dss_switchopt.restoration.loading import Loading
from dss_switchopt.vocabulary import devices


def suggestions_for(coordinator: Coordinator, plan: Planned) -> list[Suggestion]:
    """Return what would let a failing plan pass, and what would mend the inherited defects."""
    scheme = coordinator.scheme(*plan)
    needed = [suggestion_of(one, THIS_PLAN) for one in for_the_plan(coordinator, plan)]
    mending = [suggestion_of(one, INHERITED) for one in for_the_inherited(coordinator, plan)]
    if gone := {found.parties[0].node for found in scheme.ended_conflicts}:
        # Another link may do, and costs far less than the device that takes its place.
        as_it_stands = for_the_inherited(
            coordinator, (NO_DEVICES, NO_DEVICES, Loading(coordinator.load_amps, (), ()))
        )
        mending += [
            suggestion_of(one, INHERITED) for one in as_it_stands if one.device.node in gone
        ]
    return joined(needed, mending)


def joined(first: Sequence[Suggestion], others: Sequence[Suggestion]) -> list[Suggestion]:
    """Return two lists as one, with a single suggestion for each device."""
    named = {suggestion.name for suggestion in first}
    return [*first, *(suggestion for suggestion in others if suggestion.name not in named)]


def suggestion_of(
    remedy: Remedy,
    purpose: str,
    value: float | None = None,
    gain: float | None = None,
    gap: float | None = None,
) -> Suggestion:
    """Return a suggestion. The figures are those of the best plan after all such changes."""
    device, settings, reason = remedy
    elements = ((), ()) if device.is_fuse else settings.slow
    phase, ground = (next(iter(side), None) for side in elements)
    return Suggestion(
        name=device.name,
        device=devices.NAMES[device.kind],
        purpose=purpose,
        reason=reason,
        now=_in_words(device.settings or settings, device.is_fuse),
        suggested=_in_words(settings, device.is_fuse),
        link_amps=rating_amps(settings) if device.is_fuse else None,
        phase_amps=phase and phase.amps,
        phase_curve=phase and phase.curve.name,
        phase_dial=phase and phase.dial,
        ground_amps=ground and ground.amps,
        ground_curve=ground and ground.curve.name,
        ground_dial=ground and ground.dial,
        value=value,
        gain=gain,
        gap=gap,
    )


def _in_words(settings: DeviceSettings, is_fuse: bool) -> str:
    if is_fuse:
        return f"a {rating_amps(settings):g} A link ({settings.slow.phase[0].curve.name})"
    return ", ".join(
        f"{side} {element.amps:,.0f} A on {element.curve.name} with dial {element.dial:.3g}"
        for side, elements in zip(("phase", "ground"), settings.slow, strict=True)
        for element in elements
    )
