"""The correction of an orifice plate's flow for the roughness of its pipe (GOST 8.586.2)."""

import numpy as np

from gasline.metrology.arrays import Array

# B0 to B3 of A0, A1 and A2, for Re up to 10⁵, up to 3·10⁶ and up to 10⁸.
_UPPER_BOUND = np.array([
    [[8.87, -3.7114, 0.41841, 0], [6.7307, -5.5844, 0.732485, 0], [-10.244, 5.7094, -0.76477, 0]],
    [[27.23, -11.458, 1.6117, -0.07567], [-25.928, 12.426, -2.09397, 0.106143], [1.7622, -3.8765, 1.05567, -0.076764]],
    [[16.5416, -6.60709, 0.88147, -0.039226], [322.594, -132.2, 17.795, -0.799765],
     [-92.029, 37.935, -5.1885, 0.23583]],
]).T  # fmt: skip
# The fits end here; beyond, the factor is held.
_REYNOLDS_RANGE = (5e3, 1e8)


def roughest(beta: Array, reynolds: Array) -> Array:
    """10⁴ Ra/D of the roughest pipe that needs no correction, to two significant digits."""
    lg = np.log10(reynolds)
    b = _UPPER_BOUND[:, :, (reynolds > 1e5).astype(np.intp) + (reynolds > 3e6)]
    a0, a1, a2 = b[0] + lg * (b[1] + lg * (b[2] + lg * b[3]))
    bound = np.where(reynolds <= 1e4, 0.718866 * beta**-3.887 + 0.364, a0 * np.minimum(beta, 0.65) ** a1 + a2)
    bound = np.minimum(bound, 15)
    scale = 10 ** (1 - np.floor(np.log10(bound)))
    return np.asarray(np.round(bound * scale) / scale)


def smoothest(beta: Array, reynolds: Array) -> Array:
    """10⁴ Ra/D of the smoothest pipe that needs no correction."""
    lg = np.log10(reynolds)
    narrow = 7.1592 - 12.387 * beta - (2.0118 - 3.469 * beta) * lg + (0.1382 - 0.23762 * beta) * lg**2
    wide = -0.892353 + 0.24308 * lg - 0.0162562 * lg**2
    return np.where(reynolds < 3e6, 0.0, np.maximum(np.where(beta < 0.65, narrow, wide), 0))


def friction_factor(relative_roughness: Array, reynolds: Array) -> Array:
    """Darcy's λ for an equivalent roughness k/D: an explicit form of Colebrook's equation."""
    wall, viscous = 0.26954 * relative_roughness, 5.035 / reynolds
    inner = np.log10(wall - viscous * np.log10(wall + 3.3333 * viscous))
    return np.asarray((1.74 - 2 * np.log10(2 * relative_roughness - 37.36 * inner / reynolds)) ** -2)


def roughness_factor(beta: Array, pipe_diameter: Array, roughness: Array, reynolds: Array) -> Array:
    """Ksh = 1 + 5.22 β^3.5 (λ(Rsh) − λ(π Ra_bound)) for the equivalent roughness Rsh = π Ra; one within the bounds.

    >>> roughness_factor(*np.array([[0.6], [0.2], [0.2e-3], [2e6]])).round(6)
    array([1.004219])
    """
    reynolds = np.clip(reynolds, *_REYNOLDS_RANGE)
    relative = roughness / pipe_diameter
    bound = np.clip(relative, np.pi * 1e-4 * smoothest(beta, reynolds), np.pi * 1e-4 * roughest(beta, reynolds))
    return 1 + 5.22 * beta**3.5 * (friction_factor(relative, reynolds) - friction_factor(bound, reynolds))
