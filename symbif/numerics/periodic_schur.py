"""The eigenvalues of a product B_K ⋯ B₁ whose factors are well conditioned, though the product is not.

The periodic Schur form comes from orthogonal iteration, BₖQₖ₋₁ = QₖRₖ. A sweep round the factors parts eigenvalues of
very different sizes. Those of like size stay together in a diagonal block, whose product is safe to form.
Reference: Lust, doi 10.1142/S0218127401003486.

An eigenvalue is given as its complex logarithm, which does not overflow.
"""

from itertools import pairwise

import numpy as np
from scipy.linalg import lapack

from symbif.expressions.floats import Array
from symbif.numerics import matrices

_DECOUPLED = 1e-11
"""An entry of Q₀ᵀQ_K that may be dropped. It changes each eigenvalue by about this share."""
_SAFE_SPREAD = np.log(1e7)
"""Of the moduli in one block. The smallest keeps at least nine digits."""
_SAME = 1e-7
"""Between the logarithms of the determinant from the eigenvalues and from the factors."""
_UNDERFLOW = -745.0
"""A logarithm below which an eigenvalue is 0 in floats, whatever its digits."""
_MOST_SWEEPS = 30
"""Each gains about seven powers of ten on a block, and floats span six hundred."""


@np.errstate(all="ignore")
def product(factors: Array) -> tuple[Array, Array]:
    """The product of factors (..., K, n, n), as (..., n, n) with largest entry 1, and the logarithm of its size."""
    logarithm = np.zeros(factors.shape[:-3])
    while True:
        sizes = np.abs(factors).max(axis=(-2, -1), keepdims=True) + 1e-300
        factors = factors / sizes
        logarithm += np.log(sizes).sum(axis=(-3, -2, -1))
        count = factors.shape[-3]
        if count == 1:
            return factors[..., 0, :, :], logarithm
        merged = factors[..., 1::2, :, :] @ factors[..., : count - 1 : 2, :, :]
        factors = np.concatenate([merged, factors[..., -1:, :, :]], axis=-3) if count % 2 else merged


@np.errstate(all="ignore")
def leading_logarithms(factors: Array) -> Array:
    """The logarithms (lanes, n) of the eigenvalues of products (lanes, K, n, n), by falling size.

    Those below 1e-16 of the largest are only rounding.
    """
    matrix, size = product(factors)
    return _by_size(np.log(matrices.eigenvalues(matrix).T + 1e-300) + size[:, None])


@np.errstate(all="ignore")
def logarithms(factors: Array) -> Array:
    """The logarithms (n,) of the eigenvalues of one product (K, n, n), by falling size.

    Each has its own relative accuracy unless it underflows.
    """
    size = factors.shape[-1]
    if not np.isfinite(factors).all():
        return np.full(size, np.nan, dtype=complex)
    found, basis = _of_block(factors)
    for _ in range(0 if _is_safe(found, factors) else _MOST_SWEEPS):
        triangles, last = _swept(factors, basis)
        turn = basis.T @ last
        edges = [0, *(row for row in range(1, size) if np.abs(turn[row:, :row]).max() < _DECOUPLED), size]
        blocks = [slice(*ends) for ends in pairwise(edges)]
        products = [np.concatenate([turn[None, own, own], triangles[:, own, own]]) for own in blocks]
        parts = list(map(_of_block, products))
        found = np.concatenate([part for part, _ in parts])
        if all(_is_safe(part, own) for (part, _), own in zip(parts, products)):
            break
        basis = np.hstack([last[:, own] @ rotation for own, (_, rotation) in zip(blocks, parts)])
    return _by_size(found)


def _is_safe(found: Array, factors: Array) -> bool:
    """Rounding may pass for an eigenvalue of like size, if the product has grown and shrunk. Its determinant tells."""
    if len(found) == 1 or found.real.max() < _UNDERFLOW:
        return True
    return bool(
        np.ptp(found.real) < _SAFE_SPREAD and abs(found.real.sum() - np.linalg.slogdet(factors)[1].sum()) < _SAME
    )


def _swept(factors: Array, basis: Array) -> tuple[Array, Array]:
    """Each Rₖ, and Q_K."""
    triangles = np.empty_like(factors)
    for place, factor in enumerate(factors):
        triangles[place], reflectors, *_ = lapack.dgeqrf(factor @ basis)
        basis = lapack.dorgqr(triangles[place], reflectors)[0]
    return np.triu(triangles), basis


def _of_block(factors: Array) -> tuple[Array, Array]:
    """The logarithms from the plain product, and its Schur vectors by falling size."""
    if factors.shape[-1] == 1:
        entries = factors[:, 0]
        return np.log(np.sign(entries).prod(axis=0) + 0j) + np.log(np.abs(entries)).sum(axis=0), np.eye(1)
    matrix, size = product(factors)
    if not np.isfinite(matrix).all():
        return np.log(np.diag(matrix) + 0j) + size, np.eye(len(matrix))
    values, vectors = np.linalg.eig(matrix)
    order = np.argsort(-np.abs(values), kind="stable")
    spanning = np.where(values.imag < 0, vectors.imag, vectors.real)[:, order]
    return np.log(values + 1e-300 + 0j) + size, np.linalg.qr(spanning)[0]


def _by_size(found: Array) -> Array:
    return np.take_along_axis(found, np.argsort(-found.real, axis=-1, kind="stable"), axis=-1)
