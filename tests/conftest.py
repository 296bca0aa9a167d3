import os

import pytest
from hypothesis import settings

import psa

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
os.environ.setdefault("MPLBACKEND", "Agg")
# The tests already run on every core, so threads of linear algebra in each process would only compete with them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def surgery():
    return psa.run("surgery-delay", draws=4096, sobol_draws=512)


@pytest.fixture
def write(tmp_path):
    """Writes files into the test's folder, and returns the folder."""

    def files(**contents):
        for name, content in contents.items():
            path = tmp_path / ".".join(name.rsplit("_", 1))
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path

    return files


def pytest_make_parametrize_id(val, argname):
    """Name a file's bytes by the argument. An archive holds the time, so its bytes differ between workers."""
    return argname if isinstance(val, bytes) else None
