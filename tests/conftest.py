import os

import pytest
from hypothesis import settings

from gpecore._base import machine

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("quick", max_examples=30, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(params=list(machine.runnable_kernels()))
def kernels(request, monkeypatch):
    """Runs a test once with each instruction set that this machine has."""
    monkeypatch.setenv("GPECORE_KERNELS", request.param)
    return machine.runnable_kernels()[request.param]
