"""Decides which options of Set and Solve reach the engine."""

from dss_switchopt.adapters.opendss.engine import vocabulary
from dss_switchopt.adapters.opendss.script.files import ScriptFiles
from dss_switchopt.adapters.opendss.script.properties import with_array_file
from dss_switchopt.adapters.opendss.shared.syntax import Parameter, expanded, shortened
from dss_switchopt.plumbing.errors import InputError, suggestion

# These write files or start programs or threads. None of them changes the circuit.
DROPPED = {
    *("editor", "casename", "log", "querylog", "recorder", "tracecontrol", "demandinterval"),
    *("diverbose", "overloadreport", "showexport", "voltexceptionreport", "showreports"),
    *("registryupdate", "dssvisualizationtool", "numcpus", "numcores", "numactors"),
    *("activeactor", "cpu", "actorprogress", "parallel", "concatenatereports", "numanodes"),
}
_TIMED_CONTROL_MODES = ("t", "e", "m")


def named(given: list[Parameter]) -> list[Parameter]:
    """Give each value the full name of its option."""
    known, place, found = vocabulary.options(), -1, []
    for entry in given:
        name = expanded(entry.name, known) if entry.name else known[(place + 1) % len(known)]
        if name is None:
            word = shortened(entry.name)
            raise InputError(
                f"'{word}' is not an OpenDSS option."
                + (suggestion(word, known) or " Correct or remove it.")
            )
        place = known.index(name)
        found.append(entry._replace(name=name))
    return found


class Options:
    """Follows a script's options, and keeps every Solve a snapshot."""

    def __init__(self, files: ScriptFiles) -> None:
        self.files = files
        self._is_snapshot = True
        self._control_mode = "static"

    def guarded(self, entry: Parameter) -> list[Parameter]:
        """Return the options that stand for one of the script's."""
        name, value = entry.name, shortened(entry.value)
        if name in DROPPED:
            return []
        if name == "datapath":
            self.files.change_folder(entry.value)
            return []
        if name == "mode":
            self._is_snapshot = "snapshot".startswith(value.lower())
            if not self._is_snapshot:
                self.files.script.warn(
                    "mode-ignored",
                    f"The script's mode={value} is ignored: the study solves one snapshot, so "
                    "loads, taps and storage are not as that run would leave them.",
                )
            # Setting any mode also puts every controlled switch in its normal state.
            return [Parameter(name, "snapshot"), *self._static_control()]
        if name == "controlmode":
            self._control_mode = value
            return self._static_control() or [entry]
        return [with_array_file(entry, self.files)]

    def _static_control(self) -> list[Parameter]:
        """Controls that wait for time to pass would never act in the snapshot that stands in."""
        if self._is_snapshot or not self._control_mode.lower().startswith(_TIMED_CONTROL_MODES):
            return []
        self.files.script.warn(
            "control-mode-ignored",
            f"The script's controlmode={self._control_mode} is ignored with its mode: controls "
            "act at once in the snapshot.",
        )
        return [Parameter("controlmode", "static")]
