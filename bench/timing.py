"""Timing on a noisy machine: take turns, and compare within each round."""

import time
from collections.abc import Callable, Sequence

import numpy as np


def seconds(call: Callable[[], object], repeats: int = 1) -> float:
    start = time.perf_counter()
    for _ in range(repeats):
        call()
    return (time.perf_counter() - start) / repeats


def interleaved(
    calls: Sequence[Callable[[], object]], budget: float = 3.0, least_rounds: int = 5
) -> np.ndarray:
    """Seconds per call, of shape (calls, rounds). Short calls are repeated to fill 5 ms."""
    warm = [seconds(call) for call in calls]
    warm = [seconds(call) if t < 0.2 else t for call, t in zip(calls, warm, strict=True)]
    repeats = [max(1, int(0.005 / t)) for t in warm]
    rounds, deadline = [], time.perf_counter() + budget
    while len(rounds) < least_rounds or time.perf_counter() < deadline:
        rounds.append([seconds(call, count) for call, count in zip(calls, repeats, strict=True)])
    return np.array(rounds).T


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> float:
    return float(np.median(numerator / denominator))
