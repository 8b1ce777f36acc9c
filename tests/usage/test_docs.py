"""The manual's examples run, print what they say, and its links lead somewhere."""

import re
import subprocess
import sys

import pytest

from tests.common import ROOT, environment, mpiexec, skip_without_mpi

PAGES = [page for folder in ("", "docs", "bench") for page in sorted((ROOT / folder).glob("*.md"))]
SAYINGS = {
    "barrier": "right to 1e-3: True",
    "collective_modes": "from 1.98 to 1.42",
    "double_vortex": "it grows at 0.147; the spectrum says 0.147",
    "turbulence": "98 vortices at first",
    "reconnection": "lines: [2, 2, 1, 1]",
    "control": "infidelity below 1e-3: True",
    "droplets": "7 in 10 atoms stay",
    "polaritons": "74 polaritons",
    "mixture": "the seeds led to",
    "optical_lattice": "2 k t = 25.1",
    "paper": "1.14672998984853",
    "particle": "the total changed by at most",
    "quench": "vortices of total charge 0",
    "ramsey": "1.000 of the atoms are moved",
    "resolution": "<x^2> = 8.500000",
    "roton": "k = 1.88, with ω = 0.75",
    "solitons": "ahead by 0.693147; in theory by 0.693147",
    "spin_domains": "grown to 0.7 per atom",
    "spin_mixing": "q = 69.3 Hz",
    "stirrer": "3 vortices and 3 antivortices",
    "supersolid_spectrum": "the dipole mode is at 30.0 Hz",
    "supersolid": "5 droplets",
    "sweep": "energy 8.511844838",
    "time_of_flight": "rms widths 17.0 and 28.1 µm",
    "vortex_lattice": "7 found, total charge 7",
}
NEED_JAX = {"arrays"}  # which make test-all installs
QUICK = {"mixture", "resolution", "roton", "solitons", "spin_mixing", "sweep", "time_of_flight"}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def output_of(arguments, folder, launcher=()):
    command = [*launcher, sys.executable, "-W", "error::UserWarning", *arguments]
    done = subprocess.run(
        command, cwd=folder, env=environment(), capture_output=True, encoding="utf-8", timeout=300
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.stem, marks=[pytest.mark.slow] * (page.stem in NEED_JAX))
        for page in PAGES
        if blocks(page, "python")
    ],
)
def test_a_page_prints_what_it_says(page, tmp_path):
    code = "\n".join(blocks(page, "python"))
    if "mpi4py" in code:
        skip_without_mpi()
    lines = iter(output_of(["-c", code], tmp_path).splitlines())
    for promised in re.findall(r"^print\(.*\)  # (.*)$", code, re.M):
        assert promised in lines  # which also checks their order


def test_compiled_examples_come_from_the_tested_consumer():
    (excerpt,) = blocks(ROOT / "docs" / "embedding.md", "cython")
    consumer = ROOT / "tests" / "embedding" / "consumers" / "stepping_extension.pyx"
    assert excerpt in consumer.read_text("utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [h.lower().replace(" ", "-").rstrip("?") for h in headings]


@pytest.mark.parametrize(
    "script",
    [
        pytest.param(path, id=path.stem, marks=[pytest.mark.slow] * (path.stem not in QUICK))
        for path in sorted((ROOT / "examples").glob("*.py"))
    ],
)
def test_example(script, tmp_path):
    assert SAYINGS[script.stem] in output_of([script, "--quick"], tmp_path)


@pytest.mark.slow
def test_the_sweep_on_mpi_ranks(tmp_path):
    arguments = ["-m", "mpi4py.futures", ROOT / "examples" / "sweep.py", "--mpi"]
    assert SAYINGS["sweep"] in output_of(arguments, tmp_path, mpiexec(3))
