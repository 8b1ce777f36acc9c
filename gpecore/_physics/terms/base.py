"""What a term is, and what the rest of the package may ask of one."""

import copy
import inspect
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from gpecore._base import checks
from gpecore._base.types import Reals
from gpecore._physics.kernels import Kernel
from gpecore._physics.parts.amplitude import Amplitude, as_strength, checked_strength
from gpecore._physics.parts.base import Part
from gpecore._physics.parts.convolution import Convolution
from gpecore._physics.parts.field import Field
from gpecore._physics.round_profile import RoundProfile, symmetry_broken
from gpecore._space.axis import modes_of
from gpecore._space.basis import Basis
from gpecore._space.cartesian import is_round
from gpecore._space.functions import called_on

Profile: TypeAlias = Callable[..., Any] | ArrayLike
_PROFILES = "f", "profile"  # the names that a term may give to one


@dataclass(frozen=True, eq=False, repr=False)
class Term:
    """Something added to an equation. It checks its arguments, and hands over its parts."""

    _at_most_one: ClassVar[bool] = False
    _moves: ClassVar[bool] = False  # whether its profile takes the time too
    _needs: ClassVar[tuple[type, ...]] = ()  # other terms
    _why_not_on_spinor: ClassVar[str] = ""  # why not, if it cannot act on a spinor
    _remedy_at_rest: ClassVar[str] = ""  # what to do about it, if it has no states of rest
    _strengths: ClassVar[tuple[str, ...]] = ()  # the arguments that may be functions of time
    _is_control: ClassVar[bool] = False  # whether a caller may replace its amplitude, step by step
    _needs_waves: ClassVar[bool] = False  # whether every axis must be a Fourier axis

    def _check(self, dim: int, components: int) -> None:
        """Refuse an equation that this term does not fit."""
        if (component := getattr(self, "component", None) or 0) >= components:
            raise ValueError(
                f"component is {component} in {self!r}, but the equation has {components}: "
                "count from 0, and give beta as a matrix for a mixture"
            )

    def _spinor_size(self) -> int:
        """The number of components, if this term sets it."""
        return 0

    def _parts(self, basis: Basis | None, dim: int) -> list[Part]:
        """Its parts on a basis. A term at rest may be given none: its fields then have only their
        functions.
        """
        raise NotImplementedError

    def _for_states(self, leading: tuple[int, ...]) -> "Term":
        """The term for states that have this shape before the axes of space."""
        return self

    def _on_radius(self, basis: Basis) -> "Term":
        """The term in the coordinates of a round basis. It refuses to break the symmetry."""
        radial = modes_of(basis.axes[0]).dim
        other = copy.copy(self)
        if (axis := getattr(self, "axis", None)) is not None:
            if axis < radial:
                raise symmetry_broken(self, basis)
            vars(other)["axis"] = axis + 1 - radial
            return other
        for name in _PROFILES:
            if callable(f := getattr(self, name, None)):
                vars(other)[name] = profile = RoundProfile(f, radial, self, basis)
                if not self._moves:
                    profile.check()
        return other

    def _check_strengths(self) -> None:
        self._set(**{name: checked_strength(name, getattr(self, name)) for name in self._strengths})

    def _strength(self, name: str) -> float | Amplitude:
        """One of its `_strengths`, as a part keeps it."""
        return as_strength(f"the {type(self).__name__}'s {name}", getattr(self, name))

    def _set(self, **values: object) -> None:
        """Keep checked arguments, and check `component` if the term has one."""
        if (component := getattr(self, "component", None)) is not None:
            values["component"] = checks.integer("component", component, 0)
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        shown = (
            f"{field.name}={_short(getattr(self, field.name))}"
            for field in fields(self)
            if getattr(self, field.name) is not None
        )
        return f"{type(self).__name__}({', '.join(shown)})"


Terms: TypeAlias = Iterable[Term] | Term | None


def as_terms(terms: Terms) -> tuple[Term, ...]:
    """The argument `terms`, which may also be one term, or None. `check_terms` checks each."""
    return () if terms is None else tuple(terms) if isinstance(terms, Iterable) else (terms,)


def check_size(term: Term, name: str, matrix: Any, components: int) -> None:
    """Refuse a term's matrix if it is for another number of components."""
    if np.ndim(matrix) and len(matrix) != components:
        raise ValueError(
            f"{name} in {type(term).__name__} is for {len(matrix)} components, but the "
            f"equation has {components}: make it and beta matrices of one size"
        )


@dataclass(frozen=True, eq=False, repr=False)
class PairTerm(Term):
    """An interaction at a distance, whose strength may be a function of time or a matrix."""

    strength: Any

    _strengths: ClassVar[tuple[str, ...]] = ("strength",)

    def __post_init__(self) -> None:
        if not callable(self.strength):
            self._set(strength=checks.number_or_matrix("strength", self.strength))

    def _check(self, dim: int, components: int) -> None:
        check_size(self, "strength", self.strength, components)

    def _convolving(self, kernel: Kernel, blend: Sequence[Amplitude] = ()) -> list[Part]:
        name = type(self).__name__
        if not callable(self.strength) and np.ndim(self.strength):
            return [Convolution(name, kernel, 1.0, self.strength, blend=blend)]
        return [Convolution(name, kernel, self._strength("strength"), blend=blend)]


@dataclass(frozen=True, eq=False, repr=False)
class StateTerm(Term):
    """A function of the state's values, whose parts depend on how many components there are."""

    f: Callable[..., Any]

    _leading: ClassVar[tuple[int, ...]] = ()

    def _for_states(self, leading: tuple[int, ...]) -> Term:
        other = copy.copy(self)
        vars(other)["_leading"] = leading
        return other

    def _on_radius(self, basis: Basis) -> Term:
        return self


def takes(f: object, count: int) -> bool:
    """Whether a function takes so many arguments. A number does, and so does one that cannot
    say.
    """
    try:
        signature = inspect.signature(f)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return True
    try:
        signature.bind(*range(count))
    except TypeError:
        return False
    return True


def spinor_size(terms: Sequence[Term]) -> int:
    return max((term._spinor_size() for term in terms if isinstance(term, Term)), default=0)


def check_terms(terms: Sequence[Term], dim: int, components: int) -> None:
    for term in terms:
        checks.instance("each of terms", term, Term, "wrap a function in Potential(f)")
        term._check(dim, components)
        if term._why_not_on_spinor and spinor_size(terms):
            raise ValueError(f"terms holds {term!r} and a spin: {term._why_not_on_spinor}")
        if missing := [k.__name__ for k in term._needs if k not in map(type, terms)]:
            raise ValueError(f"terms holds {term!r}, which needs {' and '.join(missing)}: add that")
        if term._at_most_one and sum(type(other) is type(term) for other in terms) > 1:
            raise ValueError(f"terms holds more than one {type(term).__name__}: give one")


def check_terms_at_rest(terms: Sequence[Term]) -> None:
    """Refuse a term that leaves the equation no states of rest."""
    for term in terms:
        remedy = term._remedy_at_rest
        for name in term._strengths:
            if callable(getattr(term, name)):
                remedy = remedy or f"Give its {name} at the start."
        if remedy:
            raise ValueError(f"eq has the term {term}, which makes no sense at rest. {remedy}")


def is_control(term: Term) -> bool:
    return term._is_control


def needs_waves(terms: Sequence[Term]) -> bool:
    return any(term._needs_waves for term in terms)


def parts_from(term: Term, basis: Basis | None, dim: int, leading: tuple[int, ...]) -> list[Part]:
    """`leading` is the shape of the equation's states before the axes of space."""
    term = term._for_states(leading)
    if basis is None or not is_round(basis.axes):
        return term._parts(basis, dim)
    parts = term._on_radius(basis)._parts(basis, dim)
    if not all(part.is_round(modes_of(basis.axes[0]).dim) for part in parts):
        raise symmetry_broken(term, basis)
    return parts


def fit_any_basis(terms: Sequence[Term]) -> bool:
    """Whether the terms can be sampled on any basis, as arrays on one set of nodes cannot."""
    given = (getattr(term, name, None) for term in terms for name in _PROFILES)
    return not any(isinstance(value, np.ndarray) and value.ndim for value in given)


def _short(value: object) -> str:
    if isinstance(value, np.ndarray):
        return (
            repr(value.tolist())
            if value.ndim == 2 and value.size <= 9
            else f"<array {value.shape}>"
        )
    if callable(value):
        return str(getattr(value, "__name__", type(value).__name__))
    return repr(value)


def _real_values(name: str, values: object) -> Reals:
    return checks.real_array(name, values, "For a potential -iW, add Loss(2, profile=W)")


def checked_profile(name: str, profile: Profile) -> Profile:
    """A profile as a term keeps it: a function as it is, or a private copy of an array."""
    if callable(profile):
        return profile
    return checks.read_only(np.array(_real_values(name, profile)))


def sampled(name: str, profile: Profile, basis: Basis, *more: float) -> Reals:
    """A profile's real values on the nodes."""
    values = called_on(profile, basis.mesh, *more) if callable(profile) else profile
    return checks.on_nodes(name, _real_values(name, values), basis.shape)


def field_of(name: str, profile: Profile | None, basis: Basis | None, **more: Any) -> Field:
    """The field with this profile. If that is an array, its function gives None: it is unknown
    between the nodes.
    """
    if profile is None:
        return Field(None, **more)
    function = profile if callable(profile) else lambda *_: None if np.ndim(profile) else profile
    return Field(sampled(name, profile, basis) if basis else None, function=function, **more)
