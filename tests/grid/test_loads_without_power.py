"""Loads whose power comes from profiles, and is saved as 0."""

import pytest

from dss_switchopt import InputError, maintenance, optimize
from dss_switchopt.adapters import load

from support.nets import ring
from support.tables import load_text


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


def test_a_table_of_customers_alone(tmp_path):
    rows = "name,from,to,faults_per_year,repair_hours,customers\n,,S\na,S,A,1,2,30\nb,A,B,1,2,10"
    result = optimize(load_text(tmp_path, rows), 1, objective="saidi")
    assert result.plan.indices.saidi_hours == pytest.approx(2.5)
    assert result.save(tmp_path / "out")
