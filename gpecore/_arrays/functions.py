"""Functions that keep their digits, and their gradients, near zero."""

from gpecore._arrays.library import Library, Tensor

SMALL = 1e-4  # below which a series of four terms is exact to rounding


def density(library: Library, psi: Tensor) -> Tensor:
    real, imaginary = library.xp.real(psi), library.xp.imag(psi)
    return real * real + imaginary * imaginary


def turn_minus_one(library: Library, angle: Tensor) -> Tensor:
    """exp(i angle) - 1. A compiler takes the sine and the cosine of one angle in one call."""
    half = 0.5 * angle
    sine = library.xp.sin(half)
    return library.join(-2 * sine * sine, 2 * sine * library.xp.cos(half))


def exp_minus_one(library: Library, real: Tensor, imaginary: Tensor) -> Tensor:
    """Of a complex exponent."""
    growth = library.xp.expm1(real)
    return growth + (1 + growth) * turn_minus_one(library, imaginary)


def exp_slope(library: Library, x: Tensor) -> Tensor:
    """(exp x - 1) / x."""
    xp = library.xp
    is_small = xp.abs(x) < SMALL
    safe = xp.where(is_small, xp.ones_like(x), x)
    return xp.where(is_small, 1 + x / 2 * (1 + x / 3 * (1 + x / 4)), xp.expm1(safe) / safe)


def turn_by_square(library: Library, square: Tensor) -> tuple[Tensor, Tensor]:
    """(cos x - 1) / x² and -sin x / x, from x²."""
    xp = library.xp
    is_small = square < SMALL
    x = xp.sqrt(xp.where(is_small, xp.ones_like(square), square))
    turn = turn_minus_one(library, x)
    even = -0.5 + square / 24 * (1 - square / 30 * (1 - square / 56))
    odd = -1 + square / 6 * (1 - square / 20 * (1 - square / 42))
    return xp.where(is_small, even, xp.real(turn) / (x * x)), xp.where(
        is_small, odd, -xp.imag(turn) / x
    )


def modulus_power(library: Library, density: Tensor, power: float) -> Tensor:
    """|ψ| to a power."""
    return density if power == 2 else (density + library.tiny) ** (power / 2)


def pick(values: Tensor, index: int | slice, at: int) -> Tensor:
    """Along a position that is counted from the end."""
    return values[(..., index, *[slice(None)] * (-1 - at))]


def along(library: Library, matrix: Tensor, values: Tensor, at: int) -> Tensor:
    """A matrix times the lines along one position. A real one takes both parts in turn."""
    xp = library.xp
    if matrix.dtype != values.dtype:
        if values.dtype == library.real:
            return along(library, matrix, xp.astype(values, library.complex), at)
        return library.join(*(along(library, matrix, f(values), at) for f in (xp.real, xp.imag)))
    if at == -1:
        return library.matmul(values, xp.matrix_transpose(matrix))
    before, after = values.shape[:at], values.shape[at + 1 :]
    result = library.matmul(matrix, xp.reshape(values, (*before, values.shape[at], -1)))
    return xp.reshape(result, (*before, matrix.shape[-2], *after))
