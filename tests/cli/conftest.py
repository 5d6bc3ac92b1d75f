"""Fixtures for the tests that drive the built program."""

import pytest
from driver import Allocfuzz


@pytest.fixture
def af(tmp_path):
    """The program, run in a directory of the test's own."""
    return Allocfuzz(tmp_path)
