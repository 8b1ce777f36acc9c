"""Where BLAS overtakes our own products, and where fast transforms overtake matrices.

Run `python -m bench.crossovers`. A ratio above 1 favours BLAS, or the fast transform.
"""

import sys
from unittest.mock import patch

import gpecore as gp
from bench.cases import box, name, step
from bench.timing import interleaved, ratio
from gpecore._plan import linear_flow, sweeps
from gpecore._space import boxes


def compare(label, space, thresholds):
    calls = []
    for threshold in (sys.maxsize, 0):
        with patch.dict(thresholds, dict.fromkeys(thresholds, threshold)):
            calls.append(step(space, gp.schemes.strang(), steps=4))
    print(f"{label:<40}{ratio(*interleaved(calls, 0.6, 3)):6.2f}", flush=True)


def main():
    gp.show_config()
    with patch.object(linear_flow, "PROPAGATOR_BYTES", 0):
        for n in (16, 32, 48, 64, 128, 256, 512, 768, 1024):
            compare(f"BLAS, blocks of {n // 2}", (n, n), sweeps.SMALLEST_BLAS_BLOCK)
    for shape in [(n,) * dim for dim in (2, 3) for n in (8, 12, 16, 24, 32, 64)]:
        compare(f"our Fourier transform, {name(shape)}", box(shape), sweeps.SHORTEST_FAST)
    shapes = [(n,) for n in (128, 256, 320, 384, 512)]
    shapes += [(n, n) for n in (112, 140, 168, 224, 280)] + [(n,) * 3 for n in (112, 140, 168)]
    for kind in (gp.Fourier, gp.Sine):
        for shape in shapes:
            label = f"scipy.fft, {kind.__name__} {name(shape)}"
            compare(label, box(shape, kind), boxes.LONGEST_DENSE_BOX)


if __name__ == "__main__":
    main()
