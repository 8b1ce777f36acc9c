"""What the drivers ask of a way to take steps."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from gpecore import _engine
from gpecore._arrays.library import Library
from gpecore._dynamics.ranks import Ranks
from gpecore._physics.model import Model
from gpecore._plan.clock import Clock
from gpecore._results.task import Position
from gpecore._schemes.scheme import Scheme
from gpecore._space.states import State

PAUSE_SECONDS = 0.03  # a propagator returns this often, for Ctrl-C and the progress bar


class Method(NamedTuple):
    """How the caller wants the steps taken."""

    scheme: Scheme | None  # None leaves it to the propagator
    by_tolerance: bool  # whether each step comes with an estimate of its error
    threads: int | None
    ranks: Ranks
    noise_key: int = 0
    parities: tuple[int, ...] = ()  # that the state has, and may be held by
    single: bool = False  # precision
    library: Library | None = None  # that takes the steps, in place of the compiled engine
    is_watched: bool = False  # whether the run will ask for `suspects`


class Propagator(ABC):
    """It holds one state of one model, and steps it. It is made from the model and a `Method`."""

    clock: Clock  # which keeps the times of its terms on the right side of each break
    order: int | None  # of its estimates of the error. None if that follows the `level`
    has_fast_phases = False  # whether it takes exactly some phases that no step need resolve
    is_remote = False  # whether its state is on a device, and should be read only at saved times
    spoilt = False  # whether a failure has lost the last whole step
    fault: tuple[float, Exception] | None = None  # the last that spoilt an attempt, and its time

    @abstractmethod
    def start(self, state: State, at: Position) -> State:
        """Take up a run's state, which it returns as the equation sees it.

        It notes in `at` the mass that drift is measured from, and anything else that it needs to
        take up the run again.
        """

    @abstractmethod
    def state(self, t: float) -> State:
        """The state that it holds, which is at this time."""

    @abstractmethod
    def run(self, origin: float, dt: float, steps: range, seconds: float) -> tuple[int, bool]:
        """Take these fixed steps, counted from the time `origin`, for about `seconds` at most.

        Returns the index of the next step, and whether the one before it failed.
        """

    @abstractmethod
    def attempt(self, t: float, dt: float, level: int, allowed: float) -> list[float]:
        """Try a step. Returns its relative error, or those of the lower orders that it holds.

        Its rounding errors must be well below the error that is `allowed`.
        """

    @abstractmethod
    def accept(self) -> bool:
        """Make that step the state, unless its mass has run away."""

    @property
    @abstractmethod
    def flows(self) -> int:
        """The flows that this process has run."""

    @abstractmethod
    def step_flows(self, level: int) -> int:
        """Roughly the flows of one step, on all ranks together."""

    def flows_elsewhere(self) -> int:
        """Those that other ranks have run for the same steps. It is collective."""
        return 0

    def is_worth_freeing(self) -> bool:
        """Whether it holds so much memory that it should be made afresh after each check."""
        return False

    def check_step(self, t: float, dt: float) -> None:  # noqa: B027
        """Warn if the fixed step that ended a run at t was too long, where nothing else would."""

    def suspects(self) -> list[State]:
        """If it `is_remote`, the states since the last call that looked worst for the basis."""
        return []


class CompiledPropagator(Propagator):
    """One that can step a caller's own array too."""

    @abstractmethod
    def advancer(self, dt: float) -> _engine.Advancer:
        """What steps a caller's array in place, for `Stepper` and the C interface."""

    @abstractmethod
    def change_to(self, model: Model) -> bool:
        """Go on with other fields or another beta. False while another thread is stepping."""
