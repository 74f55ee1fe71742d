"""Seeded damage to every format."""

import pytest

import bnc
from tests.support.damage import ROUNDS, fuzz
from tests.support.files import FOLDER, INSTANCES, SAMPLES, read_as, result_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize("name", SAMPLES)
def test_damaged_instances(tmp_path, name):
    """A damaged file is read, or refused in one line that names it. Nothing else escapes."""
    fuzz(FOLDER / name, tmp_path / name, lambda path: read_as(name, path).digest(), ROUNDS)


@pytest.mark.parametrize("name", INSTANCES)
def test_damaged_results(tmp_path, name):
    """A damaged result is refused or rejected, or else its objective is still the true one."""
    true = bnc.read_result(result_of(name)).objective

    def verify(path):
        result = bnc.read_result(path)
        result.summary()
        if bnc.verify(bnc.read(FOLDER / name, **result.options), result).accepted:
            assert result.objective in (None, pytest.approx(true, rel=1e-5))

    fuzz(result_of(name), tmp_path / "result.json", verify, ROUNDS // 2)
