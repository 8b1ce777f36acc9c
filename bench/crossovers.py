"""Where BLAS overtakes our own products, and where fast transforms overtake matrices.

Run `python -m bench.crossovers`. A ratio above 1 favours BLAS, or the fast transform.
"""

import sys
from unittest.mock import patch

import gpecore as gp
from bench.cases import box, name, step
from bench.timing import interleaved, ratio
from gpecore import _boxes, _linear_flow


def compare(label, space, thresholds):
    calls = []
    for threshold in (sys.maxsize, 0):
        with patch.dict(thresholds, dict.fromkeys(thresholds, threshold)):
            calls.append(step(space, gp.schemes.strang(), steps=4))
    print(f"{label:<40}{ratio(*interleaved(calls, 1.0)):6.2f}", flush=True)


def main():
    gp.show_config()
    for n in (16, 32, 48, 64, 128, 256, 384, 512, 768, 1024, 1536):
        compare(f"BLAS, blocks of {n // 2}", (n, n), _linear_flow.SMALLEST_BLAS_BLOCK)
    shapes = [(n,) for n in (128, 256, 320, 384, 512)]
    shapes += [(n, n) for n in (64, 96, 128, 160, 192, 256)] + [
        (n,) * 3 for n in (64, 96, 128, 160)
    ]
    for kind in (gp.Fourier, gp.Sine):
        for shape in shapes:
            compare(
                f"fast {kind.__name__}, {name(shape)}", box(shape, kind), _boxes.LONGEST_DENSE_BOX
            )


if __name__ == "__main__":
    main()
