import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")

# The first example of a test may compile a kernel, so no deadline can hold.
settings.register_profile(
    "quick", max_examples=20, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def field_data():
    """The folder of public field data."""
    folder = os.environ.get("PYLOPS_STACK_DATA")
    if not folder:
        pytest.skip("needs the field data: set PYLOPS_STACK_DATA to its folder")
    return Path(folder)


@pytest.fixture
def rng():
    return np.random.default_rng(0)
