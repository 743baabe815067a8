"""Loads whose power comes from profiles, and is saved as 0."""

import pytest

from dss_switchopt import InputError, maintenance, optimize
from dss_switchopt.adapters import load

from support.nets import ring


@pytest.mark.slow
def test_saidi_needs_no_kw_and_credits_the_tie(tmp_path):
    results = []
    for mw in (0.01, 0.0):
        net = ring()
        net.load["p_mw"], net.load["customers"] = mw, [5, 80, 20, 1]
        model = load(net)
        results.append(optimize(model, 1, objective="saidi"))
    loaded, unloaded = results
    assert unloaded.plan.placements == loaded.plan.placements
    assert unloaded.plan.indices.saidi_hours == pytest.approx(loaded.plan.indices.saidi_hours)
    alone = optimize(model, 1, objective="saidi", restoration="upstream")
    assert unloaded.base.saidi_hours < alone.base.saidi_hours
    levels = {note.code: note.level for note in unloaded.document.notes}
    assert levels["loads-without-power"] == "caveat"
    assert unloaded.save(tmp_path)
    assert maintenance(model, 1).save(tmp_path / "work")
    with pytest.raises(InputError, match=r"p_mw = 0.*--objective saidi"):
        optimize(model, 1)
