"""`meter` times calls side by side, holds them to their targets, and prints one table at the end.

With --benchmark-disable every call runs once, and nothing is judged.
"""

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import gpecore as gp
from bench.timing import interleaved, seconds

REPORT = []


class Meter:
    def __init__(self, benchmark):
        self._benchmark, self.timed = benchmark, not benchmark.disabled
        self.missed = []

    def times(self, *calls, **how):
        """Of shape (calls, rounds). The first call also goes into pytest-benchmark's table."""
        self._benchmark.pedantic(calls[0], rounds=3)
        if self.timed:
            return interleaved(calls, **how)
        for call in calls[1:]:
            call()
        return np.ones((len(calls), 1))

    def once(self, call):
        return seconds(lambda: self._benchmark.pedantic(call, rounds=1))

    def say(self, line):
        if self.timed:
            REPORT.append(line)

    def figure(self, label, value, *, at_least=None, at_most=None):
        self._benchmark.extra_info[label] = value
        target = f">= {at_least}" if at_least else f"<= {at_most}" if at_most else ""
        met = (at_least or -np.inf) <= value <= (at_most or np.inf)
        self.say(f"{label:<72}{value:9.3g}  {target:<8}{'' if met else 'MISSED'}")
        if self.timed and not met:
            self.missed.append(f"{label}: {value:.3g}, not {target}")


@pytest.fixture
def meter(benchmark):
    with threadpool_limits(1, "blas"):
        yield Meter(benchmark)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    result = yield
    if "meter" in item.funcargs and item.funcargs["meter"].missed:
        pytest.fail("; ".join(item.funcargs["meter"].missed))
    return result


def pytest_terminal_summary(terminalreporter):
    if REPORT:
        terminalreporter.section("figures and targets")
        gp.show_config()
        terminalreporter.write_line("\n".join(REPORT))
