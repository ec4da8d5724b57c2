"""One face for dense and sparse matrices and LinearOperators, with their constants."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from ..constants import LARGEST_CONSTANT, SMALLEST_CONSTANT
from ..errors import OperatorError
from .lanczos import spectrum_bounds
from .space import Vector, finite_array, norm

_EXACT_ORDER = 300  # up to here a dense eigendecomposition is as quick as Lanczos
_DENSE_ORDER = 3000  # up to here one is made when nothing else gives a safe answer


def is_linear(value: Any) -> bool:
    """Whether `value` is a matrix or a LinearOperator, some of which are callable too."""
    return isinstance(value, np.ndarray | list | tuple) or (
        hasattr(value, "shape") and (hasattr(value, "matvec") or hasattr(value, "tocsr"))
    )


class Linear:
    """A linear map on flat vectors, called `name` in messages."""

    def __init__(self, source: Any, name: str) -> None:
        self.name = name
        self._explicit = not hasattr(source, "matvec")
        if hasattr(source, "tocsr"):
            source = source.tocsr()
            source = source.astype(finite_array(source.data, name).dtype, copy=False)
        elif self._explicit:
            source = finite_array(source, name)
        if len(source.shape) != 2 or 0 in source.shape:
            raise OperatorError(f"{name} has shape {source.shape}. Pass a two-dimensional matrix.")
        self._source = source
        self.shape: tuple[int, int] = int(source.shape[0]), int(source.shape[1])
        self._transposed = source.T if self._explicit else None
        dtype = np.result_type(getattr(source, "dtype", float), np.float32)
        self._dtype = np.result_type(dtype, float)
        # What rounding may have done to a matrix that was semidefinite on paper.
        self._slack = 1e-5 if np.finfo(dtype).bits == 32 else 1e-11

    def apply(self, x: Vector) -> Vector:
        if self._explicit:
            return self._source @ x
        return np.asarray(self._source.matvec(x)).reshape(-1)

    def apply_to_columns(self, x: Vector) -> Vector:
        return self._source @ x if self._explicit else self._source.matmat(x)

    def adjoint(self, y: Vector) -> Vector:
        if self._transposed is not None:
            if self._dtype.kind == "c":
                return (self._transposed @ y.conj()).conj()
            return self._transposed @ y
        try:
            return np.asarray(self._source.rmatvec(y)).reshape(-1)
        except (NotImplementedError, AttributeError) as error:
            raise OperatorError(
                f"{self.name} has no adjoint (rmatvec), which is needed here. Define it; for a "
                "term in B or C, giving its constant in sigma or L is enough."
            ) from error

    @property
    def is_small(self) -> bool:
        """Whether its constants are exact and cost next to nothing."""
        return max(self.shape) <= _EXACT_ORDER

    @cached_property
    def norm(self) -> float:
        """An upper bound on the spectral norm."""
        if self.is_small or (
            isinstance(self._source, np.ndarray) and min(self.shape) <= _EXACT_ORDER
        ):
            matrix = self._dense()
            peak = np.abs(matrix).max() or 1.0
            matrix = (matrix if self.shape[0] <= self.shape[1] else matrix.T) / peak
            bound = peak * math.sqrt(np.linalg.eigvalsh(matrix @ matrix.conj().T)[-1])
        else:
            back = self.apply if self._symmetry else self.adjoint
            sign = self._symmetry or 1
            bound = math.sqrt(self._spectrum(lambda x: sign * back(self.apply(x).copy()))[1])
        return max(float(bound) * (1 + 1e-12), math.sqrt(SMALLEST_CONSTANT))

    def lipschitz(self) -> float:
        """An upper bound on the Lipschitz constant; refuses a map that is not monotone."""
        if self._symmetry != -1:
            self._require_monotone(self._symmetric_spectrum[0], self.norm)
        return self.norm

    def cocoercivity(self) -> float:
        """A lower bound on the cocoercivity constant; refuses a map that has none."""
        if self._symmetry == 1:
            low, high = self._symmetric_spectrum
            self._require_monotone(low, max(high, -low))
            return min((1 - 1e-12) / high, LARGEST_CONSTANT) if high > 0 else 1 / self.norm
        return self._unsymmetric_cocoercivity

    @cached_property
    def _unsymmetric_cocoercivity(self) -> float:
        if self._symmetry == 0 and self.shape[0] > _DENSE_ORDER:
            raise OperatorError(
                f"{self.name} is large and not symmetric, so its cocoercivity cannot be bounded "
                "safely. Give it in sigma, or move the operator to C."
            )
        if self._symmetry == 0:
            # With S the symmetric part, 1 / sigma = ||B S^(-1/2)||^2, and B must vanish on ker S.
            matrix = self._dense()
            values, vectors = np.linalg.eigh((matrix + matrix.conj().T) / 2)
            size = float(np.linalg.norm(matrix, 2))
            self._require_monotone(values[0], size)
            image, seen = matrix @ vectors, values > self._slack * size
            if np.linalg.norm(image[:, ~seen]) <= 100 * self._slack * size:
                root = np.linalg.norm(image[:, seen] / np.sqrt(values[seen]), 2)
                return float((1 - 1e-9) / root**2)
        raise OperatorError(
            f"{self.name} is monotone but not cocoercive: <x, Bx> is 0 for some x where Bx is "
            "not, as for a skew matrix. Move it to C."
        )

    @property
    def is_symmetric(self) -> bool:
        return self._symmetry == 1

    @cached_property
    def _symmetry(self) -> int:
        """1 if Hermitian, -1 if skew-Hermitian, otherwise 0."""
        if self.shape[0] != self.shape[1]:
            return 0
        rng = np.random.default_rng(0)
        x, y = (rng.standard_normal(self._length).view(self._dtype) for _ in range(2))
        image_x, image_y = (self._finite(self.apply(v).copy()) for v in (x, y))
        one, other = np.vdot(y, image_x), np.vdot(image_y, x)
        size = self._slack * (np.linalg.norm(image_x) + np.linalg.norm(image_y))
        return 1 if abs(one - other) <= size else -1 if abs(one + other) <= size else 0

    @cached_property
    def _symmetric_spectrum(self) -> tuple[float, float]:
        if self.is_small:
            matrix = self._dense()
            values = np.linalg.eigvalsh((matrix + matrix.conj().T) / 2)
            return float(values[0]), float(values[-1])
        if self._symmetry == 1:
            return self._spectrum(self.apply)
        return self._spectrum(lambda x: self.apply(x) / 2 + self.adjoint(x) / 2)

    @property
    def _length(self) -> int:
        return self.shape[1] * (2 if self._dtype.kind == "c" else 1)

    def _spectrum(self, apply: Any) -> tuple[float, float]:
        def on_reals(x: Vector) -> Vector:
            image = apply(x.view(self._dtype).copy())
            return np.ascontiguousarray(self._finite(image), self._dtype).view(float)

        return spectrum_bounds(on_reals, np.random.default_rng(1).standard_normal(self._length))

    def _dense(self) -> Vector:
        if hasattr(self._source, "toarray") and self._explicit:
            return self._source.toarray().astype(self._dtype, copy=False)
        if self._explicit:
            return self._source.astype(self._dtype, copy=False)
        columns = [self.apply(unit).copy() for unit in np.eye(self.shape[1], dtype=self._dtype)]
        return self._finite(np.column_stack(columns))

    def _finite(self, image: Vector) -> Vector:
        if np.iscomplexobj(image) and self._dtype.kind != "c":
            raise OperatorError(
                f"{self.name} declares a real dtype but returned complex values. Correct its dtype."
            )
        if not math.isfinite(norm(np.abs(image).reshape(-1))):
            raise OperatorError(f"{self.name} returned NaN or infinity. Check its data.")
        return image

    def _require_monotone(self, lowest: float, size: float) -> None:
        if lowest < -self._slack * size:
            raise OperatorError(
                f"{self.name} is not monotone: <x, Mx> = {lowest:.3g} for some unit x, and no "
                "splitting method is sure to converge then. Check its sign; a saddle point needs "
                "[[0, T^T], [-T, 0]]."
            )
