"""A test that takes `case` runs on every case; one that takes `variant`, on their variants too."""

import warnings

import pytest

import pylops_stack as ps
from tests.contract.case import discover

CASES = discover()
VARIANTS = [variant for case in CASES for variant in (case, *case.varied())]


def pytest_generate_tests(metafunc):
    clause = metafunc.function.__name__.removeprefix("test_")
    applies = getattr(metafunc.function, "applies", lambda case: True)
    for name, candidates in (("case", CASES), ("variant", VARIANTS)):
        if name in metafunc.fixturenames:
            chosen = [case for case in candidates if clause not in case.exempt and applies(case)]
            metafunc.parametrize(name, chosen, ids=str)


@pytest.fixture(autouse=True)
def coarse_sampling_is_allowed():
    with warnings.catch_warnings(action="ignore", category=ps.AliasingWarning):
        yield
