"""The choices that setup.py makes for platforms that are not at hand."""

import runpy
import subprocess
import sys
import sysconfig

import pytest
from setuptools import Distribution

from tests.common import ROOT


@pytest.fixture
def script():
    return runpy.run_path(ROOT / "setup.py")


@pytest.mark.parametrize(
    ("platform", "flags", "count"),
    [
        ("linux-x86_64", "", 3),
        ("linux-aarch64", "", 1),
        ("win-amd64", "", 3),
        ("macosx-11.0-arm64", "", 1),
        ("macosx-10.9-universal2", "", 1),
        ("macosx-10.9-universal2", "-arch x86_64", 3),
        ("macosx-10.9-x86_64", "-arch arm64", 1),
        ("macosx-10.9-x86_64", "-arch x86_64 -arch arm64", 1),
    ],
)
def test_x86_flags_reach_x86_builds_alone(script, platform, flags, count, monkeypatch):
    monkeypatch.setattr(sysconfig, "get_platform", lambda: platform)
    monkeypatch.setenv("ARCHFLAGS", flags)
    assert len(script["instruction_sets"]()) == count


def test_a_mac_looks_where_homebrew_says(script, monkeypatch):
    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(subprocess, "check_output", lambda *_, **__: "/keg/libomp\n")
    compiling, linking = list(script["openmp_choices"]())[2]
    assert "-I/keg/libomp/include" in compiling and "-Wl,-rpath,/keg/libomp/lib" in linking


def test_windows_with_no_gcc_is_told_where_to_get_one(script, monkeypatch):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv("PATH", "")
    with pytest.raises(SystemExit, match="MinGW"):
        script["BuildForWindows"](Distribution()).run()
