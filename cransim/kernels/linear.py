"""The Newton system's dense algebra. It is too small for a call into BLAS or LAPACK to pay."""

import numpy as np

from cransim.kernels.compiling import kernel
from cransim.kernels.lanes import LANES, load, store, zeros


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
                scaled = rows[r, last] * load(rows, (r, j))
                a += rows[r, i] * scaled
                b += rows[r, i + 1] * scaled
                c += rows[r, i + 2] * scaled
                d += rows[r, i + 3] * scaled
            store(matrix, (i, j), load(matrix, (i, j)) + a)
            store(matrix, (i + 1, j), load(matrix, (i + 1, j)) + b)
            store(matrix, (i + 2, j), load(matrix, (i + 2, j)) + c)
            store(matrix, (i + 3, j), load(matrix, (i + 3, j)) + d)


@kernel
def solve_in_place(matrix: np.ndarray, vector: np.ndarray, size: int) -> None:
    """Solve the symmetric positive system in the upper triangle of `matrix[:size, :size]`.

    The rows are padded. A pivot that is infinite or lost to rounding freezes its variable.
    """
    for i in range(size):
        diagonal = matrix[i, i]
        for above in range(i):
            factor = matrix[above, i] * matrix[above, above]
            if factor != 0.0:
                vector[i] -= factor * vector[above]
                for j in range(i - i % LANES, size, LANES):
                    store(matrix, (i, j), load(matrix, (i, j)) - factor * load(matrix, (above, j)))
        matrix[i, i] = 1.0 / matrix[i, i] if matrix[i, i] > 1e-14 * diagonal else 0.0
    for i in range(size - 1, -1, -1):
        vector[i] *= matrix[i, i]
        for above in range(i):
            vector[above] -= matrix[above, i] * vector[i]
