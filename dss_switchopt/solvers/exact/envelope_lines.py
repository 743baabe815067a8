"""Tables of lines ``cost + outage * x``, sorted by count and then from low `x` to high."""

from dss_switchopt.plumbing.arrays import Floats
from dss_switchopt.plumbing.jit import leaf
from dss_switchopt.solvers.exact.rows import copy_row
from dss_switchopt.solvers.exact.trace import COUNT, SECOND_TRACE, TRACE

COST, OUTAGE, FROM_X = 3, 4, 5
WIDTH = 6
# The entries of `bounds`: the range of x, and what one device must at least save.
LOW, HIGH, MARGIN, TOLERANCE = range(4)


@leaf
def value_at(lines: Floats, row: int, x: float) -> float:
    value: float = lines[row, COST] + lines[row, OUTAGE] * x
    return value


@leaf
def insert(
    lines: Floats, first: int, end: int, line: tuple[float, float, float, float], bounds: Floats
) -> int:
    """Add (cost, outage, traces) to the envelope `lines[first:end]`. Return its new end."""
    cost, outage, trace, second_trace = line
    right = end
    while right > first and lines[right - 1, OUTAGE] <= outage:
        right -= 1
    if end > first:
        # The line comes nearest to the envelope where the envelope's slope passes its own.
        x = bounds[HIGH] if right == end else lines[right, FROM_X]
        if cost + outage * x >= value_at(lines, min(right, end - 1), x) - bounds[TOLERANCE]:
            return end
    place = right
    while place > first:
        x = lines[place - 1, FROM_X]
        if cost + outage * x > value_at(lines, place - 1, x) + bounds[TOLERANCE]:
            break
        place -= 1
    while right < end:
        x = bounds[HIGH] if right == end - 1 else lines[right + 1, FROM_X]
        if cost + outage * x > value_at(lines, right, x) + bounds[TOLERANCE]:
            break
        right += 1
    shift = place + 1 - right
    for moved in range(end - right if shift else 0):
        row = end - 1 - moved if shift > 0 else right + moved
        copy_row(lines, row, lines, row + shift)
    lines[place, COST], lines[place, OUTAGE] = cost, outage
    lines[place, TRACE], lines[place, SECOND_TRACE] = trace, second_trace
    for row in range(place, min(place + 2, end + shift)):
        x = bounds[LOW]
        if row > first:
            rise = lines[row, COST] - lines[row - 1, COST]
            x = rise / (lines[row - 1, OUTAGE] - lines[row, OUTAGE])
        lines[row, FROM_X] = min(max(x, bounds[LOW]), bounds[HIGH])
    return end + shift


@leaf
def finish_count(lines: Floats, first: int, end: int, count: int, bounds: Floats) -> int:
    """Drop the lines whose further devices save less than the margin. Return the new end."""
    fewer = lines[first - 1, COUNT] if first else 0.0
    least = (count - fewer) * bounds[MARGIN] + bounds[TOLERANCE]
    kept, rival = first, first - 1
    while rival > 0 and lines[rival - 1, COUNT] == fewer:
        rival -= 1
    for row in range(first, end):
        at_low = value_at(lines, row, bounds[LOW]) + least
        at_high = value_at(lines, row, bounds[HIGH]) + least
        # Of the rivals that win at the low end, the last does best at the high end.
        while rival + 1 < first and value_at(lines, rival + 1, bounds[LOW]) <= at_low:
            rival += 1
        if (
            rival < 0
            or value_at(lines, rival, bounds[LOW]) > at_low
            or value_at(lines, rival, bounds[HIGH]) > at_high
        ):
            lines[row, COUNT] = count
            copy_row(lines, row, lines, kept)
            kept += 1
    return kept
