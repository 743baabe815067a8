"""The words that utilities use for each kind of device."""

from dss_switchopt.plumbing.files.headers import plain_word
from dss_switchopt.vocabulary import devices

# A sectionaliser is left out on purpose: it opens by itself, but clears no fault.
_OTHER_WORDS = {
    devices.NONE: "none, no, no device, n/a",
    devices.BREAKER: "circuit breaker, CB, BKR, VCB, OCB, feeder breaker, vacuum circuit breaker, "
    "oil circuit breaker, relay",
    devices.RECLOSER: "auto-recloser, automatic recloser, circuit recloser, line recloser, "
    "automatic circuit recloser, ACR, REC, reclosure, auto-reclosure",
    devices.FUSE: "cutout, fuse cutout, fused cutout, cutout fuse, dropout, dropout fuse, "
    "expulsion fuse, line fuse, fuse link, fuse switch, fused switch, switch fuse, "
    "fused disconnect, fuse disconnector, DOF, FCO",
    devices.REMOTE_SWITCH: "RCS, remote-controlled switch, remote control switch, SCADA switch, "
    "automated switch, motorised switch, motorized switch, motor-operated switch",
    devices.SWITCH: "disconnector, disconnect, disconnect switch, disconnecting switch, DS, SW, "
    "isolator, isolating switch, isolation switch, load-break switch, load switch, LBS, "
    "switch-disconnector, air-break switch, ABS, gang switch, knife switch, manual switch, "
    "sectionalizing switch, sectionalising switch, tie switch",
}
_KIND_BY_WORD = {
    plain_word(word): kind for kind, words in _OTHER_WORDS.items() for word in words.split(",")
} | {plain_word(name): kind for name, kind in devices.KIND_BY_NAME.items()}


def device_kind(cell: str) -> int | None:
    """Return the kind that a cell names, whatever its case, spaces and hyphens; None if unknown."""
    if not cell.strip("-\u2013\u2014"):
        return devices.NONE
    return _KIND_BY_WORD.get(plain_word(cell))
