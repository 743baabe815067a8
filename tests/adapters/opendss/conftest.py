import pytest

from support.engine import Reader


@pytest.fixture(scope="session")
def read():
    """Read OpenDSS scripts. A model is good until the next one is read."""
    reader = Reader()
    yield reader
    reader.engine.close()
