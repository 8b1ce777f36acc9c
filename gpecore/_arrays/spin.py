"""The flow of a spin's interactions, by the formulas of `spin.pxi`. A spinor is a list."""

from collections.abc import Sequence

from gpecore._arrays.functions import density, turn_by_square, turn_minus_one
from gpecore._arrays.library import Library, Tensor
from gpecore._physics.parts.spin_exchange import spin_matrices

Spinor = Sequence[Tensor]


class _Spin:
    """A factor times the spin density F. Called, it applies F·f."""

    def __init__(self, library: Library, psi: Spinor, factor: Tensor) -> None:
        raising, m = spin_matrices((len(psi) - 1) / 2)
        self._ladder, self._m = raising.diagonal(1).tolist(), m.tolist()
        self._z = factor * sum(
            m * density(library, own) for m, own in zip(self._m, psi, strict=True) if m
        )
        pairs = (step * psi[k] * library.xp.conj(psi[k + 1]) for k, step in enumerate(self._ladder))
        self._lowered = 0.5 * factor * sum(pairs)  # (F_x - i F_y) / 2
        self._raised = library.xp.conj(self._lowered)
        self.square = self._z * self._z + 4 * density(library, self._lowered)

    def __call__(self, psi: Spinor) -> list[Tensor]:
        total = [m * self._z * own for m, own in zip(self._m, psi, strict=True)]
        for k, step in enumerate(self._ladder):
            total[k] = total[k] + step * self._lowered * psi[k + 1]
            total[k + 1] = total[k + 1] + step * self._raised * psi[k]
        return total


def _paired(library: Library, psi: Spinor) -> tuple[Tensor, list[Tensor]]:
    """The singlet amplitude A, and ψ reversed in time."""
    singlet = psi[2] * psi[2] + 2 * (psi[0] * psi[4] - psi[1] * psi[3])
    return singlet, [(-1) ** k * library.xp.conj(psi[4 - k]) for k in range(5)]


def precession(library: Library, psi: Spinor, angle: Tensor) -> list[Tensor]:
    """exp(-i B) - 1 is a polynomial in B = angle F·f."""
    spin = _Spin(library, psi, angle)
    even, odd = turn_by_square(library, spin.square)
    terms = [odd, even]
    if len(psi) == 5:
        third, fourth = odd * even / 3, even * even / 6
        terms = [odd - spin.square * third, even - spin.square * fourth, third, fourth]
    total = [0.0] * len(psi)
    for power in range(len(terms), 0, -1):
        factor = 1j if power % 2 else 1.0
        total = spin(
            [rest + terms[power - 1] * (factor * own) for rest, own in zip(total, psi, strict=True)]
        )
    return total


def pairing(library: Library, psi: Spinor, angle: Tensor) -> list[Tensor]:
    """exp(-i n) (cos S ψ + i sin S (n ψ - A T ψ) / S) - ψ, with n, A and S times the angle."""
    n = angle * sum(density(library, own) for own in psi)
    singlet, reversed_ = _paired(library, psi)
    singlet = angle * singlet
    square = n * n - density(library, singlet)
    even, odd = turn_by_square(library, square)
    phase = turn_minus_one(library, -n)
    own = library.join(even * square, -odd * n)
    own, other = own + phase + own * phase, 1j * singlet * odd * (1 + phase)
    return [own * a + other * b for a, b in zip(psi, reversed_, strict=True)]


def relaxation(
    library: Library,
    psi: Spinor,
    strengths: tuple[float, float],
    decay: Tensor,
    span: Tensor,
    rounds: int,
) -> list[Tensor]:
    """With damping there is no closed form, so it is the iterated implicit midpoint rule."""
    middle = psi
    for _ in range(rounds):
        change = _Spin(library, middle, strengths[0])(middle)
        if len(psi) == 5:
            singlet, reversed_ = _paired(library, middle)
            change = [
                a + strengths[1] * singlet * b for a, b in zip(change, reversed_, strict=True)
            ]
        change = [-span * (decay * own + 1j * own) for own in change]
        middle = [a + 0.5 * b for a, b in zip(psi, change, strict=True)]
    return change
