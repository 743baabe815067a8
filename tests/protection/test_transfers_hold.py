"""No new recloser trips in a transfer that its own plan counts on."""

import pytest

from dss_switchopt import evaluate, load, optimize

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("count", [2, 3, 5, 7])
def test_the_written_model_has_the_indices_that_were_promised(count):
    with load("example:town", "example:town") as town:
        result = optimize(town, count, coordinate=True)
        assert any(row.close for row in result.outcome.restoration)
        # There the engine's own reclosers act in each switching case, on unbalanced laterals.
        with town.with_plan(result) as written:
            again = evaluate(written, coordinate=True)
    assert not [row.reason for row in again.outcome.restoration if "trips" in (row.reason or "")]
    assert again.base.ens_kwh == pytest.approx(result.plan.indices.ens_kwh)
