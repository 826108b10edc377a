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

# The quick tests, by the start of their names. Compiling kernels takes most of the suite's time, so these
# need only a few: of the contract, the commands, the kernels and depth migration they are a thin slice. All
# other tests are marked slow, and so are those on field data.
QUICK = (
    "cli/test_commands.py::test_a_stack_keeps_its_headers",
    "cli/test_commands.py::test_info",
    "cli/test_commands.py::test_scan_finds_each_gathers_velocity",
    "contract/test_algebra.py::test_nd_arrays[SlantStack",
    "contract/test_algebra.py::test_dense_transpose[Stolt",
    "contract/test_bad_input.py::test_bad_time_axis",
    "contract/test_coverage.py",
    "kernels/test_jit.py::test_a_damaged_cache",
    "kernels/test_paths.py::test_a_range_outside_the_column_is_cut",
    "kernels/test_paths.py::test_a_slot_outside_the_column_is_clamped",
    "kernels/test_threads.py",
    "operators/depth/test_kinematics.py::test_equals_pylops",
    "files/",
    "geometry/test_cells.py",
    "geometry/test_impulse_responses.py",
    "geometry/test_survey.py",
    "inversion/",
    "operators/test_normal_moveout.py",
    "operators/test_slant_stack.py",
    "operators/test_split_step.py",
    "operators/test_stolt.py",
    "operators/test_velocity_transform.py",
    "operators/test_weight.py",
    "preconditioning/",
    "test_docs.py",
    "test_docstrings.py",
    "test_layers.py",
    "test_plotting.py",
    "test_synthetic.py",
    "processing/test_velocity_analysis.py::test_a_g",
    "processing/test_velocity_analysis.py::test_bad_input",
    "processing/test_velocity_analysis.py::test_the_",
)


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    for item in items:
        path = item.path.relative_to(Path(__file__).parent).as_posix()
        if not f"{path}::{item.name}".startswith(QUICK) or "field_data" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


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
