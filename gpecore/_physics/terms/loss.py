"""Losses and gain."""

from collections.abc import Callable
from dataclasses import dataclass

from gpecore._base import checks
from gpecore._physics.parts.base import Part
from gpecore._physics.parts.loss_rate import LossRate
from gpecore._physics.terms.base import Profile, Term, checked_profile, field_of
from gpecore._space.basis import Basis

_PROFILE = "the Loss's profile"


@dataclass(frozen=True, eq=False, repr=False)
class Loss(Term):
    """Adds ``-½ rate * profile * abs(ψ)**(2 bodies - 2) ψ`` to ψ_t, so ``n_t = -rate n**bodies``.

    It needs a forward-only scheme. In a mixture, each component feels its own ``abs(ψ)``.

    Parameters
    ----------
    rate : float or callable
        Negative for gain. It may be a function of time.
    bodies : {1, 2, 3}
    profile : callable or array_like, optional
        A real function of the coordinates, or its values on the nodes.
    component : int, optional
        The one component that feels it. By default all do.
    """

    rate: float | Callable[[float], float]
    bodies: int = 1
    profile: Profile | None = None
    component: int | None = None

    _strengths = ("rate",)
    _remedy_at_rest = "Leave it out."

    def __post_init__(self) -> None:
        self._check_strengths()
        self._set(bodies=checks.integer("bodies", self.bodies, 1, 3))
        if self.profile is not None:
            self._set(profile=checked_profile(_PROFILE, self.profile))

    def _parts(self, basis: Basis | None, dim: int) -> list[Part]:
        more = {"power": 2.0 * self.bodies - 2, "component": self.component}
        rate = field_of(_PROFILE, self.profile, basis, strength=self._strength("rate"), **more)
        return [LossRate("Loss", rate)] * bool(self.rate)
