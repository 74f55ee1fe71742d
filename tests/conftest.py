import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("BNC_DATA", ROOT.parent / "shared" / "data"))

# Processes that the tests start run this checkout too, and share its compiled code.
os.environ["PYTHONPATH"] = str(ROOT)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_sessionstart(session):
    """No test then races a compiler in the background."""
    from bnc.kernels.building import compile_all

    if not hasattr(session.config, "workerinput") and (failures := compile_all()):
        pytest.exit(f"not compiled: {failures}", 1)


def data_folder(name):
    if not (DATA / name).is_dir():
        pytest.skip(f"the {name} instances are absent; set BNC_DATA to the folder that holds them")
    return DATA / name


@pytest.fixture(scope="session")
def public():
    """Benchmark files from other projects, with known answers."""
    return data_folder("public")


@pytest.fixture(scope="session")
def published():
    """Instances typed from printed tables."""
    return data_folder("published")
