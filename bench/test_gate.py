"""The regression gate's own parts."""

import numpy as np

from bench.compare import PROCESSES, ROUNDS, verdict
from bench.compare_worker import cases


def test_the_verdict_tells_a_slowdown_from_noise():
    random = np.random.default_rng(1)
    for _ in range(20):
        noise = random.normal(0, 0.15, (PROCESSES, ROUNDS)) + random.normal(0, 0.02, (PROCESSES, 1))
        assert not verdict(noise)[-1]
        assert verdict(noise + np.log(1.2))[-1]


def test_its_cases_run():
    assert all(call() for call in cases().values())
