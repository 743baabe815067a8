import pytest

from dss_switchopt import InputError, check, optimize
from dss_switchopt.adapters import load
from dss_switchopt.feeders import synthetic_opendss, synthetic_table

from support.tables import load_text


def test_the_town_is_a_healthy_network(town):
    summary, base = town.feeder.summary.to_dict(), town.power_flow().base_case()
    assert (summary["buses"], summary["ties"], town.feeder.warnings) == (206, 2, [])
    assert 0.95 < base.lowest_pu.min() <= base.highest_pu.max() < 1.05
    assert base.loading_percent.max() < 100
    assert check(town).passed


def test_an_unknown_example_lists_the_known_ones():
    with pytest.raises(InputError, match="Choose from town"):
        load("example:city")


def test_a_seed_fixes_the_feeder():
    assert synthetic_table(50, seed=1) == synthetic_table(50, seed=1) != synthetic_table(50, seed=2)


def test_both_forms_are_one_feeder(tmp_path):
    table = load_text(tmp_path, synthetic_table(40, seed=4, ties=2))
    script = load_text(tmp_path, synthetic_opendss(40, seed=4, ties=2), name="feeder.dss")
    assert script.feeder.summary.to_dict() == pytest.approx(table.feeder.summary.to_dict())
    assert table.feeder.summary.buses == 40
    assert optimize(script, 3).plan.indices == pytest.approx(optimize(table, 3).plan.indices)


@pytest.mark.slow
def test_a_large_script_still_solves(tmp_path):
    model = load_text(tmp_path, synthetic_opendss(3000), name="feeder.dss")
    assert model.power_flow().base_case().lowest_pu.min() > 0.95
