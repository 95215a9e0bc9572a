"""The rotations expm(ηA) of one skew-symmetric matrix A, for EM's line search.

`scipy.linalg.expm` starts afresh for every η and solves a linear system, which makes it half of an
EM iteration at large N. Here the first four powers of A are computed once, and the even ones cost
half a product each because they are symmetric. A Taylor polynomial is then evaluated by Horner's
rule in A⁴ (Paterson and Stockmeyer 1973), with scaling and squaring where ηA is large.
"""

import math

from scipy.linalg import lapack

from pipeline_pkg.core import blas
from pipeline_pkg.core.arrays import EPSILON, Floats
from pipeline_pkg.core.linalg import add_to_diagonal

# Up to this norm, a polynomial of degree 16 is exact to rounding. Beyond it, squaring is cheaper.
_LARGEST_NORM = 0.8


class SkewExponential:
    """The function η ↦ expm(ηA), for a skew-symmetric A.

    Examples
    --------
    >>> import numpy as np
    >>> rotation = SkewExponential(np.array([[0.0, -1.0], [1.0, 0.0]]))
    >>> rotation(np.pi / 3).round(3).tolist()
    [[0.5, -0.866], [0.866, 0.5]]
    """

    def __init__(self, skew: Floats) -> None:
        square = blas.gram(skew)
        square *= -1
        self._low_powers = skew, square, blas.product(skew, square)
        self._fourth = blas.gram(square)
        # A is a normal matrix, so this is an upper bound on its spectral norm.
        self._norm = float(lapack.dlange("1", self._fourth.T)) ** 0.25
        if not math.isfinite(self._norm):
            raise ArithmeticError("the gradient of the eigenvectors is not finite")

    def __call__(self, size: float) -> Floats:
        """Return expm(size·A)."""
        squarings = 0
        while size * self._norm > _LARGEST_NORM:
            size, squarings = size / 2, squarings + 1
        result = self._taylor_polynomial(size)
        for _ in range(squarings):
            result = blas.product(result, result)
        return result

    def _taylor_polynomial(self, size: float) -> Floats:
        degree = 4
        while (size * self._norm) ** (degree + 1) / math.factorial(degree + 1) > EPSILON:
            degree += 4
        coefficients = [size**power / math.factorial(power) for power in range(degree + 1)]
        result = coefficients[degree] * self._fourth
        for first in reversed(range(0, degree, 4)):
            add_to_diagonal(result, coefficients[first])
            for power, matrix in enumerate(self._low_powers, start=first + 1):
                result = blas.add_multiple_in_place(result, coefficients[power], matrix)
            if first > 0:
                result = blas.product(result, self._fourth)
        return result
