"""The traits of the kinds of device, the code of a placement, and who counts at a shared site."""

from itertools import permutations

import numpy as np

from dss_switchopt.grid.codes import code_of, node_and_kind
from dss_switchopt.reliability.zones import KIND
from dss_switchopt.vocabulary import devices
from dss_switchopt.vocabulary.options import Regime

from support.tables import load_text

WEAKEST_FIRST = ["switch", "remote-switch", "fuse", "recloser", "breaker"]
HEADER = "name,from,to,faults_per_year,repair_hours,load_kw,from_device\n,,S\na,S,A,1,1,10\n"


def test_a_trait_answers_for_a_number_and_for_an_array():
    kinds = np.array([devices.NONE, *map(devices.KIND_BY_NAME.get, WEAKEST_FIRST)])
    for trait, expected in (
        (devices.clears_faults, [0, 0, 0, 1, 1, 1]),
        (devices.recloses, [0, 0, 0, 0, 1, 1]),
        (devices.is_remote, [0, 0, 1, 0, 1, 1]),
    ):
        assert trait(kinds).tolist() == list(map(trait, kinds.tolist())) == expected


def test_a_new_device_takes_precedence_over_all_that_it_may_replace():
    assert len(set(devices.PRECEDENCE)) == devices.KIND_COUNT
    for kind in map(devices.KIND_BY_NAME.get, devices.PLACEABLE):
        for old in devices.may_replace(kind, coordinate=True):
            assert devices.stronger(old, kind) == devices.stronger(kind, old) == kind != old


def test_codes_keep_the_node_and_the_kind_and_sort_by_node():
    placed = [(node, kind) for node in (0, 1, 10**9) for kind in range(devices.KIND_COUNT)]
    assert list(map(node_and_kind, sorted(code_of(*device) for device in placed))) == placed


def test_the_stronger_of_two_devices_at_one_site_counts(tmp_path):
    for old, new in permutations(WEAKEST_FIRST, 2):
        model = load_text(tmp_path, f"{HEADER}b,A,B,1,1,10,{old}")
        plan = np.array([code_of(model.sites.node("b", "A"), devices.KIND_BY_NAME[new])])
        zones = model.verifiers.get(Regime("none", False, False)).evaluator.zones(plan)
        assert devices.NAMES[zones.table[-1, KIND]] == max(old, new, key=WEAKEST_FIRST.index)


def test_parallel_lines_have_the_weaker_of_their_devices(tmp_path):
    for one, other in permutations(WEAKEST_FIRST, 2):
        model = load_text(tmp_path, f"{HEADER}b,A,B,1,1,10,{one}\nc,A,B,1,1,,{other}")
        kind = model.feeder.tree.device[model.sites.node("b", "A")]
        assert devices.NAMES[kind] == min(one, other, key=WEAKEST_FIRST.index)
        (note,) = model.feeder.tree.warnings
        assert note.code == "bypassed-devices"
        assert note.elements == ("b" if devices.NAMES[kind] == other else "c",)
