"""Dense linear algebra for the Newton system, which is too small to gain from BLAS or LAPACK."""

import numpy as np

from cransim.kernels.support.compiling import kernel
from cransim.kernels.support.simd import LANES, vload, vstore, zeros


@kernel
def add_outer_products(matrix: np.ndarray, rows: np.ndarray, count: int, width: int) -> None:
    """Add weight·rrᵀ to the upper triangle of `matrix` for `count` rows r = `rows[i, :width]`.

    A row's weight is its last entry.
    """
    last = rows.shape[1] - 1
    for i in range(0, width, LANES):
        for j in range(i, width, LANES):
            a = b = c = d = zeros()
            for r in range(count):
                scaled = rows[r, last] * vload(rows, (r, j))
                a += rows[r, i] * scaled
                b += rows[r, i + 1] * scaled
                c += rows[r, i + 2] * scaled
                d += rows[r, i + 3] * scaled
            vstore(matrix, (i, j), vload(matrix, (i, j)) + a)
            vstore(matrix, (i + 1, j), vload(matrix, (i + 1, j)) + b)
            vstore(matrix, (i + 2, j), vload(matrix, (i + 2, j)) + c)
            vstore(matrix, (i + 3, j), vload(matrix, (i + 3, j)) + d)


@kernel
def solve_in_place(matrix: np.ndarray, vector: np.ndarray, size: int) -> None:
    """Solve the positive definite system in the upper triangle of `matrix[:size, :size]`.

    The rows are padded. A variable whose pivot is infinite or lost to rounding is set to 0.
    """
    for i in range(size):
        diagonal = matrix[i, i]
        for above in range(i):
            factor = matrix[above, i] * matrix[above, above]
            if factor != 0.0:
                vector[i] -= factor * vector[above]
                for j in range(i - i % LANES, size, LANES):
                    vstore(
                        matrix, (i, j), vload(matrix, (i, j)) - factor * vload(matrix, (above, j))
                    )
        matrix[i, i] = 1.0 / matrix[i, i] if matrix[i, i] > 1e-14 * diagonal else 0.0
    for i in range(size - 1, -1, -1):
        vector[i] *= matrix[i, i]
        for above in range(i):
            vector[above] -= matrix[above, i] * vector[i]
