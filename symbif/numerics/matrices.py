"""Linear algebra on stacks of small matrices, by LAPACK. One that is singular or not finite gives NaN, not an error.

The first axis of a stack runs over the batch, and the last axis of everything else does.
"""

import numpy as np

from symbif.expressions.floats import Array

_LARGEST_DENSE = 250
"""Above this size a sparse factorisation of a typical model's Jacobian is the faster."""
_NUDGES = (1e-13, 1e-6)
"""Move a shift off its eigenvalue, where the matrix is singular. The second serves if the first is lost in rounding."""


@np.errstate(all="ignore")
def solve(matrices: Array, *rights: Array) -> Array:
    """The solutions (rights, n, lanes) for matrices (lanes, n, n) and right-hand sides that are each (n, lanes).

    Rows are equilibrated first, which partial pivoting relies on.
    """
    row_sizes = np.abs(matrices).max(axis=2, keepdims=True)
    matrices = matrices / row_sizes
    right = np.stack(rights).T / row_sizes
    if matrices.shape[1] > _LARGEST_DENSE:
        return np.stack([_solve_sparse(*pair) for pair in zip(matrices, right)]).T
    return np.ascontiguousarray(solve_stack(matrices, right).T)


def solve_stack(matrices: Array, right: Array) -> Array:
    """As `np.linalg.solve`, but a singular matrix gives NaN for its own lane alone. It may overwrite both."""
    try:
        return np.asarray(np.linalg.solve(matrices, right))
    except np.linalg.LinAlgError:
        singular = ~np.isfinite(np.linalg.slogdet(matrices)[1])
        matrices[singular] = np.eye(matrices.shape[1])
        right[singular] = np.nan
        return np.asarray(np.linalg.solve(matrices, right))


def _solve_sparse(matrix: Array, right: Array) -> Array:
    from scipy import sparse

    right = right.astype(np.result_type(matrix, right))
    try:
        return (
            sparse.linalg.splu(sparse.csc_array(matrix)).solve(right) if np.isfinite(matrix).all() else right * np.nan
        )
    except RuntimeError:
        return right * np.nan


@np.errstate(all="ignore")
def determinant_signs(matrices: Array) -> Array:
    """The sign of each determinant, as (lanes,). It is 0 or NaN for a singular matrix."""
    return np.asarray(np.linalg.slogdet(matrices / np.abs(matrices).max(axis=2, keepdims=True))[0])


@np.errstate(all="ignore")
def eigenvalues(matrices: Array) -> Array:
    """The eigenvalues as (n, lanes): a column for each matrix, by falling real part."""
    if matrices.shape[1] == 1:
        return matrices[:, 0].T.astype(complex)
    if matrices.shape[1] == 2:
        return _eigenvalues_of_two(matrices)
    finite = np.isfinite(matrices).all(axis=(1, 2))
    values = np.full(matrices.shape[:2], np.nan, dtype=complex)
    try:
        values[finite] = np.linalg.eigvals(matrices[finite])
    except np.linalg.LinAlgError:  # the QR iteration of one has failed
        if len(matrices) > 1:
            return np.hstack([eigenvalues(matrix[None]) for matrix in matrices])
    return np.sort(values, axis=1)[:, ::-1].T


def _eigenvalues_of_two(matrices: Array) -> Array:
    """The smaller of a real pair comes from the determinant, so that it keeps its digits."""
    (a, b), (c, d) = matrices.transpose(1, 2, 0)
    mean = (a + d) / 2
    square = ((a - d) / 2) ** 2 + b * c
    root = np.sqrt(np.abs(square))
    larger = mean + np.copysign(root, mean)
    smaller = np.where(larger == 0, 0.0, (a * d - b * c) / larger)
    real = np.array([np.maximum(larger, smaller), np.minimum(larger, smaller)])
    return np.where(square < 0, np.array([mean + 1j * root, mean - 1j * root]), real)


@np.errstate(all="ignore")
def inverses(matrices: Array) -> Array:
    """The inverse of each matrix, as (lanes, n, n)."""
    size = matrices.shape[1]
    columns = np.broadcast_to(np.eye(size)[..., None], (size, size, len(matrices)))
    return solve(matrices, *columns).T


def times(matrices: Array, vectors: Array) -> Array:
    """Each matrix times its vector, as (n, lanes)."""
    return np.asarray(np.einsum("lij,jl->il", matrices, vectors))


def generic_vectors(shape: tuple[int, ...], variant: int = 0) -> Array:
    """An array of this shape, (n, lanes).

    The same vector in each column. It lies in no plane that is special in a model, and nor do its variants.
    """
    size, count = shape
    return np.cos((variant + 1) * np.arange(1.0, size + 1) + variant)[:, None] * np.ones(count)


@np.errstate(all="ignore")
def eigenvectors(matrices: Array, values: Array, nearby: Array | None = None) -> Array:
    """The vectors (n, lanes) of the eigenvalues nearest to `values`, by inverse iteration, with largest entry 1.

    Given `nearby` matrices that lack a real eigenvalue, it is the direction in which J − λ has shrunk most from there.
    A mode that is merely slow is then not mistaken for the critical one. A frequency sets its mode apart by itself.
    """
    size = matrices.shape[1]
    shift = values[:, None, None] * np.eye(size)
    if nearby is None:
        metric = (np.abs(matrices).max(axis=(1, 2), keepdims=True) + 1e-280) * np.eye(size)
    else:
        metric = nearby - shift
    metric = np.where(values.imag[:, None, None] != 0, np.abs(shift), metric)
    result = np.full((size, len(matrices)), np.nan, dtype=shift.dtype)
    for nudge in _NUDGES:
        lanes = np.flatnonzero(np.isnan(result).any(axis=0))
        shifted = (matrices - shift - nudge * metric)[lanes]
        vectors = generic_vectors((size, len(lanes))).astype(shifted.dtype)
        for _ in range(3 if len(lanes) else 0):
            vectors = solve(shifted, times(metric[lanes], vectors))[0]
            vectors = vectors / np.take_along_axis(vectors, np.abs(vectors).argmax(axis=0)[None], axis=0)
        result[:, lanes] = vectors
    return result


def with_column(matrices: Array, columns: Array | int, vectors: Array) -> Array:
    """A copy in which each matrix has its vector in place of one column."""
    result = matrices.astype(np.result_type(matrices, vectors))
    result[np.arange(len(matrices)), :, columns] = vectors.T
    return result
