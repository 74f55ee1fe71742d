import pytest

from tests.soak.forcing import PATHS, forced


@pytest.fixture
def searching():
    """Or so few designs would go to the general search."""
    with forced(PATHS["special searches"].values):
        yield


@pytest.fixture
def path(tmp_path):
    return tmp_path / "proof"
