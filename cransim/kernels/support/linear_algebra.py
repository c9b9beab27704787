"""Linear algebra for the Newton system, which is too small to gain from BLAS or LAPACK."""

import numpy as np

from cransim.kernels.support.compiling import inlined, kernel
from cransim.kernels.support.interrupts import is_interrupted_at
from cransim.kernels.support.simd import LANES, vload, vstore, zeros

_DENSE_WIDTH = 48  # wider rows are mostly zeros, and it pays to skip those


@kernel
def add_outer_products(
    matrix: np.ndarray, rows: np.ndarray, count: int, width: int, nonzero: np.ndarray
) -> None:
    """Add weight·rrᵀ to the lower triangle of `matrix` for `count` rows r = `rows[i, :width]`.

    A row's weight is its last entry. `nonzero` is scratch for `count` + 1 integers.
    """
    if width > _DENSE_WIDTH:
        _add_sparse(matrix, rows, count, width, nonzero)
        return
    last = rows.shape[1] - 1
    for i in range(0, width, LANES):
        for j in range(0, i + 1, LANES):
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


@inlined
def _add_sparse(
    matrix: np.ndarray, rows: np.ndarray, count: int, width: int, nonzero: np.ndarray
) -> None:
    last = rows.shape[1] - 1
    for i in range(width):
        if is_interrupted_at(i, width):
            return
        used = 0
        for r in range(count):
            nonzero[used] = r
            used += rows[r, i] != 0.0
        done = 0
        while done <= i and used > 0:
            j = min(done, width - 4 * LANES)  # the last chunk overlaps the one before
            a = b = c = d = zeros()
            for place in range(used):
                r = nonzero[place]
                factor = rows[r, last] * rows[r, i]
                a += factor * vload(rows, (r, j))
                b += factor * vload(rows, (r, j + LANES))
                c += factor * vload(rows, (r, j + 2 * LANES))
                d += factor * vload(rows, (r, j + 3 * LANES))
            for sums in (a, b, c, d):
                if j >= done:
                    vstore(matrix, (i, j), vload(matrix, (i, j)) + sums)
                j += LANES
            done = j


@kernel
def solve_in_place(matrix: np.ndarray, vector: np.ndarray, size: int) -> None:
    """Solve the positive definite system in the lower triangle of `matrix[:size, :size]`.

    The rows are padded. A variable whose pivot is infinite or lost to rounding is set to 0.
    """
    for i in range(size):
        for j in range(i + 1, (size + LANES - 1) // LANES * LANES):
            matrix[i, j] = matrix[j, i] if j < size else 0.0
    for i in range(size):
        if is_interrupted_at(i + 1, size):
            return
        diagonal = matrix[i, i]
        first = i - i % LANES
        for above in range(0, first, LANES):
            a = _factor(matrix, vector, above, i)
            b = _factor(matrix, vector, above + 1, i)
            c = _factor(matrix, vector, above + 2, i)
            d = _factor(matrix, vector, above + 3, i)
            for j in range(first, size, LANES):
                near = a * vload(matrix, (above, j)) + b * vload(matrix, (above + 1, j))
                far = c * vload(matrix, (above + 2, j)) + d * vload(matrix, (above + 3, j))
                vstore(matrix, (i, j), vload(matrix, (i, j)) - (near + far))
        for above in range(first, i):
            a = _factor(matrix, vector, above, i)
            for j in range(first, size, LANES):
                vstore(matrix, (i, j), vload(matrix, (i, j)) - a * vload(matrix, (above, j)))
        matrix[i, i] = 1.0 / matrix[i, i] if matrix[i, i] > 1e-14 * diagonal else 0.0
    for i in range(size - 1, -1, -1):
        vector[i] *= matrix[i, i]
        for above in range(i):
            vector[above] -= matrix[above, i] * vector[i]


@inlined
def _factor(matrix: np.ndarray, vector: np.ndarray, above: int, i: int) -> float:
    """The multiple of row `above` to subtract from row `i`. Subtracts it in `vector`."""
    factor = matrix[above, i] * matrix[above, above]
    vector[i] -= factor * vector[above]
    return factor
