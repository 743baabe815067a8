"""The questions that are timed."""

from typing import Any, NamedTuple

IEEE_8500 = "opendss/ieee8500/Master.dss"
TIED = "tables/ieee8500-2249-tied.csv"
# Four temporary faults for each permanent one on an overhead line.
TEMPORARY = {"line": [{"temporary_faults_per_km_year": 0.26}]}
TEMPORARY_RULES = "[[line]]\ntemporary_faults_per_km_year = 0.26\n"
REMOTE_TIES = {**TEMPORARY, "automation": {"remote": ["*"]}}
# Made-up curves that bend differently, so that none is a multiple of another.
_MINUTES = [1, 20, 60, 240, 480]
CURVES_AND_PHASES = {
    **TEMPORARY,
    "damage": {
        "homes": {"minutes": _MINUTES, "per_kw": [0.002, 0.2, 0.8, 8, 27]},
        "shops": {"minutes": _MINUTES, "per_kw": [0.7, 5, 15, 54, 140]},
        "works": {"minutes": _MINUTES, "per_kw": [3, 7, 16, 43, 96]},
    },
    "load": [
        {"match": ["*1?0", "*1?0?"], "damage": "works"},
        {"match": {"min_kw": 8}, "damage": "shops"},
        {"damage": "homes"},
    ],
    "equipment": [
        {"device": "recloser", "match": {"phases": 1}, "per_year": 2000},
        {"device": "remote-switch", "match": {"phases": 1}, "per_year": 1800},
        {"device": "switch", "match": {"phases": 1}, "per_year": 900},
        {"device": "fuse", "match": {"phases": 1}, "per_year": 150},
    ],
}
THREE_KINDS = ["recloser", "fuse", "switch"]
FOUR_KINDS = [*THREE_KINDS, "remote-switch"]
NONE = {"restoration": "none"}
PRICED = {"objective": "cost", "coordinate": True}
# The options of whole commands, by title.
_MIX = "--coordinate --device recloser --device fuse --device switch"
ON_EXPORTS = {
    "5 reclosers": "--coordinate -n 5",
    "SAIDI for 30,000": f"{_MIX} --objective saidi --budget 30000",
}
ON_IEEE_8500 = {
    "Priced mix": f"{_MIX} --objective cost",
    "Cheapest for 75% of SAIDI": f"{_MIX} --objective price --max-saidi 75%",
}

CHOOSING_TIES = "--device remote-switch --choose-ties"
PRICED_REMOTE_SWITCHES = "[cost]\nremote_switch_per_year = 1500\n"


class Question(NamedTuple):
    """`function` is a public one, or "search" for the search alone."""

    title: str
    model: str
    function: str
    options: dict[str, Any]
    rules: dict[str, Any] | None = None


SEARCHES = [
    Question("15 switches", IEEE_8500, "search", {"devices": 15, "device": "switch"}),
    Question(
        "10 reclosers, coordinated",
        IEEE_8500,
        "search",
        {"devices": 10, "coordinate": True},
        TEMPORARY,
    ),
    Question(
        "Priced mix of three kinds, coordinated",
        IEEE_8500,
        "search",
        {"device": THREE_KINDS, **PRICED},
        TEMPORARY,
    ),
    Question(
        "Priced mix of four kinds, coordinated",
        IEEE_8500,
        "search",
        {"device": FOUR_KINDS, **PRICED},
        TEMPORARY,
    ),
    Question(
        "The same with three damage curves and prices by phase",
        IEEE_8500,
        "search",
        {"device": FOUR_KINDS, **PRICED},
        CURVES_AND_PHASES,
    ),
    Question(
        "Four kinds within 60,000 a year, coordinated",
        IEEE_8500,
        "search",
        {"device": FOUR_KINDS, "objective": "saidi", "budget": 60_000, "coordinate": True},
        TEMPORARY,
    ),
    Question(
        "15 remote reclosers, coordinated",
        TIED,
        "search",
        {"devices": 15, "coordinate": True},
        REMOTE_TIES,
    ),
    Question(
        "Priced mix of four kinds, coordinated",
        TIED,
        "search",
        {"device": FOUR_KINDS, **PRICED},
        REMOTE_TIES,
    ),
]
CALLS = [
    Question(
        "1,000 reclosers, no restoration", "tables/bauru.csv", "optimize", {"devices": 1000, **NONE}
    ),
    Question(
        "100 switches, 450 ties",
        "tables/bauru.csv",
        "optimize",
        {"devices": 100, "device": "switch"},
    ),
    Question(
        "Fronts to 10, four objectives, reclosers and switches",
        "example:town",
        "pareto",
        {"device": ["recloser", "switch"], "objectives": "ens,saidi,saifi,cost"},
    ),
    Question(
        "Fronts to 10, two objectives",
        IEEE_8500,
        "pareto",
        {"devices": 10, "objectives": "ens,saidi"},
    ),
    *(
        Question(
            f"Fronts to {count}, three objectives, no restoration",
            f"tables/ieee8500-{table}.csv",
            "pareto",
            {"devices": count, "objectives": "ens,saidi,saifi", **NONE},
        )
        for table, count in (("2249", 15), ("2249-mixed", 15), ("2249-mixed", 50))
    ),
    Question(
        "MILP, 176 reclosers, no restoration",
        "tables/reds-r7.csv",
        "optimize",
        {"devices": 176, "method": "milp", **NONE},
    ),
]
