"""Which phase each conductor of a connection such as a.1.2 is on."""

from functools import cache


@cache
def node_numbers(written: str, phases: int, conductors: int) -> tuple[int, ...]:
    """Return each conductor's node, given those written after the bus. 0 is the ground."""
    nodes = [int(node) if node.isdecimal() else 0 for node in written.split(".") if node]
    nodes += [n if n <= phases else 0 for n in range(len(nodes) + 1, conductors + 1)]
    return tuple(nodes[:conductors])


@cache
def phase_bits(written: str, phases: int, is_winding: bool) -> tuple[int, ...]:
    """Return the phase of each conductor as a bit; 0 for a neutral."""
    # A winding between two phases uses one more conductor than it has phases.
    nodes = node_numbers(written, phases, phases + 1 if is_winding else phases)
    return tuple(1 << node - 1 if 1 <= node <= 3 else 0 for node in nodes)


@cache
def phase_mask(written: str, phases: int, is_winding: bool) -> int:
    """Return the phases of a connection together."""
    return sum(set(phase_bits(written, phases, is_winding)))
