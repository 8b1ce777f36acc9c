"""Polaritons and their reservoir in XMDS2. Only its integration is timed."""

import re
import subprocess

import h5py

from bench.peers.xmds_driver import TIMER

CONTROLS = {"RK4": 'steps="125"', "RK9": 'steps="40"', "ARK45": 'tolerance="1e-5"'}
SCRIPT = """<simulation xmds-version="2">
<name>run</name>
<features>
  <auto_vectorise/><fftw plan="measure"/>
  {timer}
</features>
<geometry>
  <propagation_dimension>t</propagation_dimension>
  <transverse_dimensions>{dimensions}</transverse_dimensions>
</geometry>
<vector name="pump" type="real">
  <components>P</components>
  <initialisation><![CDATA[ P = {PUMP} * exp(-({square}) / 8); ]]></initialisation>
</vector>
<vector name="wave" type="complex">
  <components>psi</components>
  <initialisation><![CDATA[
    psi = exp(-({square}) / 4 + 0.3 * x + 0.2 * i * y);
  ]]></initialisation>
</vector>
<vector name="reservoir" type="real">
  <components>n</components>
  <initialisation><![CDATA[ n = 0; ]]></initialisation>
</vector>
<sequence>
  <filter><![CDATA[ began = now(); ]]></filter>
  <integrate algorithm="{method}" interval="{end}" {control}>
    <operators>
      <operator kind="ip" constant="{constant}" type="imaginary">
        <operator_names>L</operator_names><![CDATA[ L = -0.5 * i * ({kinetic}); ]]>
      </operator>
      <integration_vectors>wave reservoir</integration_vectors>
      <dependencies>pump</dependencies>
      <![CDATA[
        dpsi_dt = L[psi] + (({R} * n - {DECAY}) / 2 - i * ({G} * mod2(psi) + {G_R} * n)) * psi;
        dn_dt = P - ({DECAY_R} + {R} * mod2(psi)) * n;
      ]]>
    </operators>
  </integrate>
  <filter><![CDATA[ printf("seconds %.9f\\n", now() - began); ]]></filter>
  <breakpoint filename="final.xsil" format="hdf5">
    <dependencies basis="{space}">wave</dependencies>
  </breakpoint>
</sequence>
<output/>
</simulation>
"""


def prepare(shape, method, end, rates, folder):
    """A call that returns its seconds, and its final wave."""
    letters = "xyz"[: len(shape)]
    words = {
        "dimensions": "".join(
            f'<dimension name="{x}" lattice="{shape[0]}" domain="(-12, 12)"/>' for x in letters
        ),
        "square": " + ".join(f"{x} * {x}" for x in letters),
        "kinetic": " + ".join(f"k{x} * k{x}" for x in letters),
        "timer": TIMER.format(more=""),
        "control": CONTROLS[method],
        "constant": "no" if method[0] == "A" else "yes",
        "space": " ".join(letters),
    }
    (folder / "run.xmds").write_text(SCRIPT.format(method=method, end=end, **words, **rates))
    subprocess.run(["xmds2", "run.xmds"], cwd=folder, check=True, capture_output=True)

    def call():
        output = subprocess.check_output("./run", cwd=folder, text=True)
        with h5py.File(folder / "final.h5") as file:
            wave = file["1"]["psiR"][...] + 1j * file["1"]["psiI"][...]
        return float(re.search(r"seconds (\S+)", output)[1]), wave

    return call
