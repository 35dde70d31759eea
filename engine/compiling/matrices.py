"""Products of small matrices, as plain loops, which compile far sooner than NumPy's functions.

With `is_lower`, only the matrix's lower triangle is read.
"""

import numpy as np
from numba.extending import register_jitable

# Sums may be reordered, so that they use vector instructions.
summing = register_jitable(fastmath={"reassoc", "contract"}, no_cfunc_wrapper=True)


@summing
def add_matvec(
    total: np.ndarray, weight: float, matrix: np.ndarray, vector: np.ndarray, is_lower: bool
) -> None:
    """Add weight·matrix·vector to the start of `total`. The vector may be longer than a row."""
    for row in range(matrix.shape[0]):
        product = 0.0
        for column in range(row + 1 if is_lower else matrix.shape[1]):
            product += matrix[row, column] * vector[column]
        total[row] += weight * product


@summing
def add_vecmat(total: np.ndarray, vector: np.ndarray, matrix: np.ndarray, is_lower: bool) -> None:
    """Add vector·matrix to the start of `total`."""
    for row in range(matrix.shape[0]):
        weight = vector[row]
        for column in range(row + 1 if is_lower else matrix.shape[1]):
            total[column] += weight * matrix[row, column]
