"""The library under test: that of XP and DEVICE, or the standard's own on a pretend device."""

import importlib
import os

import numpy as np
import pytest

from gpecore._arrays.library import library_for

NAME = os.environ.get("XP") or "array_api_strict"
xp = importlib.import_module("jax.numpy" if NAME == "jax" else NAME)
device = os.environ.get("DEVICE") or None
if NAME == "array_api_strict":
    device = xp.Device("device1")  # whose arrays refuse to become NumPy's
elif NAME == "cupy":
    device = device and int(device)
elif NAME == "jax":
    importlib.import_module("jax").config.update("jax_enable_x64", True)

ON = {"xp": xp, "device": device}
LIBRARY = library_for(xp, device, False)


def only(*names):
    return pytest.mark.skipif(NAME not in names, reason=f"it needs XP={names[0]}")


def advanced(advance, psi, *more, **named):
    return LIBRARY.fetch(advance(np.array(psi), *more, **named))
