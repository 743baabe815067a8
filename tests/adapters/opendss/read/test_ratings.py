"""Which ratings are the model's."""

import pytest

from support.engine import SMALL, SOLVE

SEASONS = """New XYCurve.season npts=2 xarray=[0 8760] yarray=[1 1]
Set SeasonRating=yes SeasonSignal=season"""


@pytest.mark.parametrize(("options", "is_seasonal"), [(SEASONS, True), ("", False)])
def test_a_rating_is_called_built_in_only_where_the_engine_uses_that(
    read, tmp_path, options, is_seasonal
):
    script = SMALL.replace("c0=4", "c0=4 seasons=2 ratings=[100 140]")
    model = read(tmp_path, f"{script}{options}\n{SOLVE}")
    state = model.power_flow().base_case()
    assert 100 * state.amps / state.loading_percent == pytest.approx(140 if is_seasonal else 400)
    assert len(model.feeder.tree.network.limits.built_in) == (0 if is_seasonal else 4)
