"""What each kind of device is in OpenDSS."""

import pytest

from dss_switchopt.adapters.opendss.shared.kinds import kind_named, name_start
from dss_switchopt.vocabulary import devices


@pytest.mark.parametrize("kind", devices.KIND_BY_NAME.values())
def test_every_kind_is_read_back_as_it_was_written(kind):
    assert kind_named(f"{name_start(kind)}7") == kind
