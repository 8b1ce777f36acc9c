"""The time of a step of affine(q) is proportional to its S = q (q / 2 + 1) flows."""

import numpy as np

from bench.cases import step
from gpecore.schemes import affine

PAPER = {2: 1.00, 4: 2.99, 6: 5.80, 8: 11.34, 10: 19.15, 12: 22.02, 14: 40.07}  # its table 1


def test_cost_law(meter):
    flows = np.array([q * (q // 2 + 1) for q in PAPER])
    times = meter.times(*(step((64, 64), affine(q), steps=4) for q in PAPER), budget=6)
    ratios = np.median(times / times[0], axis=1)
    meter.say("order q   our ratio   paper's ratio   theoretical ratio")
    for q, ours, theory in zip(PAPER, ratios, flows / flows[0], strict=True):
        meter.say(f"{q:7}{ours:12.2f}{PAPER[q]:16.2f}{theory:20.2f}")
    per_flow = ratios / flows
    spread = np.abs(per_flow / per_flow.mean() - 1).max()
    meter.figure("time per step / S at 64x64: largest share off its mean", spread, at_most=0.15)
