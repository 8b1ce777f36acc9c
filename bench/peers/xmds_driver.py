"""XMDS2, in the interaction picture. Only its integration is timed: not compiling, nor planning."""

import ctypes.util
import os
import re
import shutil
import subprocess

import h5py
import numpy as np

import gpecore as gp
from bench.peers.grids import basis_of, seed_width

TIMER = """<globals><![CDATA[
    #include <time.h>
    double began{more};
    double now() {{
      timespec time;
      clock_gettime(CLOCK_MONOTONIC, &time);
      return time.tv_sec + 1e-9 * time.tv_nsec;
    }}
  ]]></globals>"""
SCRIPT = """<simulation xmds-version="2">
<name>run</name>
<features>
  <auto_vectorise/>{fftw}
  {timer}
</features>
<geometry>
  <propagation_dimension>t</propagation_dimension>
  <transverse_dimensions>{dimensions}</transverse_dimensions>
</geometry>
<vector name="trap" type="real">
  <components>V</components>
  <initialisation><![CDATA[ V = {trap}; ]]></initialisation>
</vector>
<vector name="wave" type="{number}">
  <components>psi</components>
  <initialisation><![CDATA[ psi = {start}; ]]></initialisation>
</vector>
<computed_vector name="norm" dimensions="" type="real">
  <components>N</components>
  <evaluation>
    <dependencies basis="{space}">wave</dependencies><![CDATA[ N = mod2(psi); ]]>
  </evaluation>
</computed_vector>
<sequence>
  <filter><![CDATA[ began = now(); ]]></filter>
  {stages}
  <filter><![CDATA[ printf("seconds %.9f\\n", now() - began); ]]></filter>
  <breakpoint filename="final.xsil" format="hdf5">
    <dependencies basis="{space}">wave</dependencies>
  </breakpoint>
</sequence>
<output/>
</simulation>
"""
STAGE = """<integrate algorithm="{algorithm}" interval="{interval}" {control}>
  {filters}
  <operators>
    <operator kind="ip" constant="{constant}" type="{kind}" {modes}>
      <operator_names>L</operator_names><![CDATA[ L = -{rate} * ({linear}); ]]>
    </operator>
    <integration_vectors basis="{space}">wave</integration_vectors>
    <dependencies>trap</dependencies>
    <![CDATA[ dpsi_dt = L[psi] - {rate} * (V + {beta} * mod2(psi) - mu) * psi; ]]>
  </operators>
</integrate>
"""
# The norm that a step loses corrects μ, which keeps the order of the steps.
NORMALISE = """<filters where="step end">
  <filter><dependencies>norm</dependencies><![CDATA[ mu -= log(N) / (2 * {dt}); ]]></filter>
  <filter><dependencies>norm wave</dependencies><![CDATA[ psi /= sqrt(N); ]]></filter>
</filters>"""


def available():
    return shutil.which("xmds2") is not None


def script(workload, setting):
    letters, size = "xyz"[: workload.dim], float(setting.size)
    square = " + ".join(f"{x} * {x}" for x in letters)
    common = {"space": " ".join(letters), "beta": workload.beta, "algorithm": setting.method}
    if setting.grid == "Hermite":
        extent, trap = f'transform="hermite-gauss" length_scale="{size}"', 0.5 - 0.5 / size**4
        linear = " + ".join(f"(n{x} + 0.5) / {size**2}" for x in letters)
        common |= {"linear": linear, "modes": f'basis="{" ".join("n" + x for x in letters)}"'}
    else:
        extent, trap = f'domain="({-size}, {size})"', 0.5
        common |= {"linear": " + ".join(f"0.5 * k{x} * k{x}" for x in letters), "modes": ""}
    mu = 0.0
    if workload.duration:
        parts = zip(letters, workload.centres, workload.widths, strict=True)
        exponent = "".join(f" - pow({x} - ({c}), 2) / {w}" for x, c, w in parts)
        start = f"{workload.amplitude} * exp(i * {workload.momentum} * x {exponent})"
        control = f'steps="{setting.steps}"' if setting.steps else 'tolerance="1e-10"'
        common |= {"constant": "yes" if setting.steps else "no", "kind": "imaginary", "rate": "i"}
        stages = STAGE.format(interval=workload.duration, control=control, filters="", **common)
    else:
        width = seed_width(workload.beta)
        start, mu = (
            f"exp(-({square}) / {2 * width}) / sqrt(M_PI * {width})",
            1.5 * width - 0.5 / width,
        )
        common |= {"constant": "yes", "kind": "real", "rate": "1.0"}
        stages = "".join(
            STAGE.format(
                interval=dt * count,
                control=f'steps="{count}"',
                filters=NORMALISE.format(dt=dt),
                **common,
            )
            for dt, count in setting.schedule
        )
    return SCRIPT.format(
        fftw='<fftw plan="measure"/>' * (setting.grid == "Fourier"),
        dimensions="".join(
            f'<dimension name="{x}" lattice="{setting.n}" {extent}/>' for x in letters
        ),
        trap=f"{trap} * ({square})",
        number="real" if setting.grid == "Hermite" and not workload.duration else "complex",
        start=start,
        stages=stages,
        space=common["space"],
        timer=TIMER.format(more=f", mu = {mu}"),
    )


def prepare(workload, setting, folder):
    (folder / "run.xmds").write_text(script(workload, setting))
    built = subprocess.run(["xmds2", "run.xmds"], cwd=folder, capture_output=True, text=True)
    if not (folder / "run").exists():
        raise RuntimeError(built.stdout + built.stderr)
    # Debian links it to ATLAS, which is far slower than OpenBLAS.
    blas = {"LD_PRELOAD": ctypes.util.find_library("openblas") or "", "OPENBLAS_NUM_THREADS": "1"}
    basis = basis_of(workload.dim, setting)

    def call():
        output = subprocess.check_output("./run", cwd=folder, env=os.environ | blas, text=True)
        with h5py.File(folder / "final.h5") as file:
            data = file["1"]
            psi = data["psi"][...] if "psi" in data else data["psiR"][...] + 1j * data["psiI"][...]
            order = np.argsort(data["x"][...])
            assert np.allclose(data["x"][...][order], basis.nodes[0], atol=1e-12)
        state = gp.State(basis, psi[np.ix_(*[order] * workload.dim)])
        return float(re.search(r"seconds (\S+)", output)[1]), state

    return call
