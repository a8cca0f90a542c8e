"""Quasi-random normal draws, which estimate a distribution with less noise than random ones."""

import numpy as np

_BITS = 30
_TAIL = 1e-6  # the most extreme probability that a draw may have


def sobol_normals(dimensions: int, draws: int) -> np.ndarray:
    """(dimensions, draws): a Sobol sequence with a linear matrix scramble and a digital shift (Matousek, 1998).

    The scramble is drawn here, from NumPy's frozen generator, so that no version of a library changes a total.
    """
    from scipy.special import ndtri
    from scipy.stats import qmc

    coins = np.random.RandomState(0).randint(2**32, size=dimensions * _BITS * (1 + _BITS), dtype=np.uint32) % 2
    powers = 2 ** np.arange(_BITS)
    shifts = coins[: dimensions * _BITS].reshape(dimensions, _BITS) @ powers
    matrices = np.tril(coins[dimensions * _BITS :].reshape(dimensions, _BITS, _BITS), -1) + np.eye(_BITS, dtype=int)
    columns = powers[::-1] @ matrices  # what each binary digit of a point turns into, the first digit first

    points = (qmc.Sobol(dimensions, scramble=False, bits=_BITS).random(draws).T * 2**_BITS).astype(int)
    scrambled = shifts[:, None]
    for digit in range(draws.bit_length()):  # the later digits are all 0
        scrambled = scrambled ^ (columns[:, digit, None] * (points >> (_BITS - 1 - digit) & 1))
    return ndtri((scrambled / 2**_BITS).clip(_TAIL, 1 - _TAIL))
