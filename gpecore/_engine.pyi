from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any

from gpecore._base.types import Array, Reals

openmp_version: int
chunk: int
block: int
most_estimates: int
NOT_FINITE: int
UNSTABLE: int
BUSY: int
c_interface: object

def threads_work() -> bool: ...
def bound_cpus() -> set[int]: ...

class Pass:
    @staticmethod
    def sweep(
        method: str,
        lines: tuple[int, ...],
        *,
        shape: tuple[int, ...] = ...,
        forward: Array | None = ...,
        backward: Array | None = ...,
        radices: Array | None = ...,
        pairs: Array | None = ...,
        shear: tuple[int, int, int] = ...,
        function: Callable[[Array], None] | None = ...,
    ) -> Pass: ...
    @staticmethod
    def mix(diagonal: bool) -> Pass: ...
    @property
    def calls_python(self) -> bool: ...
    def crosswise(self) -> None: ...
    def only(self, first: int, last: int) -> Pass: ...

class Convolution:
    middle: Callable[[], None] | None
    def __init__(
        self,
        kernels: object,
        *,
        waves: Sequence[object],
        pairs: Array,
        packed: bool,
        plane: Reals,
        plane_strides: tuple[int, int],
        vectors: int,
        spectrum: Reals,
        spectrum_strides: tuple[int, int],
        table: Reals,
        scratch: Reals,
        weights: Reals | None,
        contact: float,
        rows: int,
    ) -> None: ...
    def through_table(self) -> None: ...
    def __call__(self) -> None: ...

class Multiplier:
    def __init__(
        self,
        kernels: object,
        *,
        waves: object,
        lines: int,
        stride: int,
        vectors: int,
        scratch: Reals,
    ) -> None: ...
    def __call__(
        self,
        values: Array,
        table: Reals | None,
        result: Array,
        forwards: bool,
        backwards: bool,
        adds: bool,
    ) -> None: ...

class Pointwise:
    def __init__(
        self,
        rate: complex,
        beta: Reals,
        offsets: Reals,
        sources: Sequence[tuple[Reals | None, float, float, int, int, int]],
        stages: Sequence[tuple[str, int, int, int, tuple[float, float], float, float]],
        amplitudes: Callable[[Reals], tuple[Reals, bool, bool]] | None,
        separable: Sequence[tuple[Reals | None, Reals | None]],
        diluted: bool,
        convolutions: Sequence[Convolution],
        changes_density: bool,
        beta_column: int,
        decay_column: int,
        ramp_columns: range,
    ) -> None: ...
    def set_local_steps(
        self,
        kernels: object,
        steps: Sequence[tuple[Callable[[float, float, int], None], bool, Any, int, Any]],
        values: Array,
        energy: Reals | None,
    ) -> None: ...
    def set_moving(
        self,
        kernels: object,
        places: Sequence[Array | None],
        nodes: Reals,
        move: Callable[[float], None],
        blame: Callable[[], None],
    ) -> None: ...

class Schedule:
    def __init__(
        self,
        chains: Sequence[Sequence[tuple[bool, int, float, float]]],
        weights: Reals,
        clocks: Reals,
        tables: Sequence[Array],
        repeats: Array,
        order: int,
    ) -> None: ...

class ModeEngine:
    def __init__(
        self,
        kernels: object,
        *,
        axes: Sequence[tuple[tuple[int, ...], Reals, Reals]],
        beta: Reals,
        box: Reals,
        result: Reals,
        slabs: Reals,
        rows: Reals,
        values: Reals,
        places: Array,
        tableau: Reals,
        clocks: Reals,
        slopes: Array,
        sums: Array,
        stage: Array,
        rate: complex,
        more: Callable[[float], Array] | None,
    ) -> None: ...
    def attempt(self, values: Array, time: float, dt: float, factors: Array) -> None: ...
    def run(
        self,
        values: Array,
        time: float,
        dt: float,
        factors: Array,
        kicks: Array | None,
        left: Array,
        seconds: float,
    ) -> bool: ...

class Advancer:
    function: Callable[[Array, int, float], int]
    value_count: int
    time: float
    def advance(self, values: Array, steps: int, start: float) -> tuple[int, float]: ...

class Engine(Advancer):
    partner: Engine | None
    cross: Callable[[bool, bool, bool], None]
    total: Callable[[list[float]], list[float]]
    may_lose: bool
    whole_chains: bool
    careful: bool
    exchange: Callable[[bool], None] | None
    drift: float
    reference_mass: float
    step: int
    flows: int
    @property
    def mass(self) -> float: ...
    @property
    def swapped(self) -> bool: ...
    @property
    def spoilt(self) -> bool: ...
    def __init__(
        self,
        kernels: object,
        *,
        shape: tuple[int, ...],
        strides: tuple[int, int],
        plane: int,
        components: int,
        parts: int,
        state: Reals,
        spare: Reals | None,
        estimates: Reals,
        chains: Reals,
        weights: Reals,
        factors: Reals,
        sums: Reals,
        scratch: Reals,
        passes: list[Pass],
        turning: tuple[int, int],
        resting: Pass,
        chains_side_by_side: bool,
        round_steps: int,
        blas_limit: AbstractContextManager[None] | None,
    ) -> None: ...
    def select(
        self, schedule: Schedule, dt: float, refill: Callable[[float], None] | None = None
    ) -> None: ...
    def load(self, values: Array) -> None: ...
    def store(self, values: Array) -> None: ...
    def run(self, start: float, last: int, seconds: float) -> int: ...
    def attempt(self, time: float) -> list[float]: ...
    def accept(self) -> bool: ...
    def replace_pointwise(self, pointwise: Pointwise) -> bool: ...
