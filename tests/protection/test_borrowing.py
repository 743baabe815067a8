"""Borrowed settings are checked only where plans differ. That must find what a whole check does."""

from collections import Counter

import numpy as np
import pytest

from dss_switchopt import optimize
from dss_switchopt.feeders import synthetic_opendss
from dss_switchopt.protection.borrowing import borrow_settings
from dss_switchopt.studies.work_order import setting_checks

from support.tables import load_text

pytestmark = pytest.mark.slow
MIX = {"objective": "cost", "device": ["recloser", "fuse"], "coordinate": True}


def feeder(folder, seed, scheme):
    rules = {
        "line": [{"temporary_faults_per_km_year": 0.3}],
        "cost": {"per_kwh": 200},
        "protection": {"scheme": scheme, "fault_ohms": 20},
    }
    return load_text(folder, synthetic_opendss(70, seed=seed, ties=1), rules, name="feeder.dss")


@pytest.mark.parametrize(("seed", "scheme"), [(1, "fuse-blowing"), (2, "fuse-saving")])
def test_the_local_check_is_the_whole_check(tmp_path, seed, scheme):
    with feeder(tmp_path, seed, scheme) as model:
        plan = optimize(model, **MIX).plan
        (whole, removed), verifier = model.sites.resolve(plan), model.verifiers.get(plan.regime)
        coordinator, draw, outcomes = model.coordinator, np.random.default_rng(seed), Counter()

        def made(make, added):
            return make(added, removed, verifier.loading(added, removed))

        for _ in range(25):
            lender = made(coordinator.scheme, whole[draw.random(len(whole)) < 0.8])
            if any(conflict.is_new for conflict in lender.conflicts):
                continue
            for share in (0.3, 0.7, 0.9, 1.0):
                variant = made(coordinator.unset_scheme, whole[draw.random(len(whole)) < share])
                holds = borrow_settings(variant, lender)
                if all(device.settings for device in variant.new_devices):
                    assert holds == (not any(conflict.is_new for conflict in variant.conflicts))
                    outcomes[holds] += 1
                else:
                    assert not holds
    assert min(outcomes[True], outcomes[False]) >= 3


def test_a_large_work_order_is_that_of_settings_chosen_anew(tmp_path, monkeypatch):
    with feeder(tmp_path, 1, "fuse-blowing") as model:
        borrowed = optimize(model, **MIX).to_dict()["work_order"]
        assert len(borrowed["devices"]) > setting_checks._MOST_SET_ANEW + 2
        monkeypatch.setattr(setting_checks, "borrow_settings", lambda *_: False)
        assert optimize(model, **MIX).to_dict()["work_order"] == borrowed
