"""The kinds of entries that `multiply` takes, and how a scheme's coefficients act on each."""

import math
import sys
from collections.abc import Callable
from fractions import Fraction
from numbers import Integral, Number
from typing import Any

import attrs
import numpy as np

from fmmcat.errors import InputError
from fmmcat.model.exact import exact, is_rational
from fmmcat.model.factor import Array, Factor
from fmmcat.model.scheme import AnyScheme

#: Below the first level, blocks of machine numbers are not split smaller than this.
_LEAST_MACHINE_BLOCK = 32
_INT64_LIMIT = 1 << 63


def _same(x: Any) -> Any:
    return x


@attrs.frozen
class LinearMap:
    """A matrix that acts along the first axis of an array. ±1 costs no multiplication."""

    factor: Factor
    #: Turns a coefficient into something that multiplies entries.
    constant: Callable[[Any], Any]

    def __call__(self, x: Any) -> Array:
        factor = self.factor
        if type(x) is np.ndarray and x.dtype != object:
            data = np.array([self.constant(value) for value in factor.values], x.dtype)
            flat = factor.csr(data[factor.codes]) @ x.reshape(len(x), -1)
            return np.asarray(flat).reshape(-1, *x.shape[1:])
        # Each sum starts from a term that is not subtracted, if it has one.
        minus = np.array([value == -1 for value in factor.values], bool)[factor.codes]
        order = np.lexsort((minus, factor.rows))
        lengths = factor.lengths
        sums: Array = x[np.zeros(len(factor), int)]
        sums[lengths == 0] = sums[lengths == 0] - sums[lengths == 0]
        for place in range(lengths.max(initial=0)):
            rows = np.flatnonzero(lengths > place)
            terms = order[factor.indptr[rows] + place]
            for code in np.unique(factor.codes[terms]).tolist():
                chosen = factor.codes[terms] == code
                row, term = rows[chosen], x[factor.indices[terms[chosen]]]
                if factor.values[code] == -1:
                    sums[row] = (sums[row] if place else term - term) - term
                    continue
                if factor.values[code] != 1:
                    term = self.constant(factor.values[code]) * term
                sums[row] = sums[row] + term if place else term
        return sums


@attrs.frozen
class Arithmetic:
    """A multiplication made ready: the operands as arrays, and the scheme as it acts on them."""

    operands: tuple[Array, Array]
    #: From A to the left forms, from B to the right forms, and from the products to C.
    maps: tuple[LinearMap, LinearMap, LinearMap]
    commutative: bool
    levels: int
    #: Applied to C at every level; it divides by the denominator that was cleared.
    finish: Callable[[Array], Array] = _same
    #: Turns the last C into what the caller gets.
    result: Callable[[Array], Any] = _same

    @staticmethod
    def plain(a: Array, b: Array) -> Array:
        """The schoolbook products of two batches of matrices."""
        if (type(a) is np.ndarray and a.dtype != object) or a.shape[2] == 0:
            return np.asanyarray(a @ b)
        total: Array = a[:, :, :1] * b[:, :1]
        for k in range(1, a.shape[2]):
            total = total + a[:, :, k : k + 1] * b[:, k : k + 1]
        return total


def arithmetic_for(scheme: AnyScheme, a: Any, b: Any, levels: int | None) -> Arithmetic:
    left, right = _matrix(a, "a"), _matrix(b, "b")
    if left.shape[1] != right.shape[0]:
        sizes = " by a ".join("×".join(map(str, x.shape)) for x in (left, right))
        raise InputError(f"cannot multiply a {sizes} matrix")
    if scheme.rank == 0:
        raise InputError("the scheme has no products")
    if scheme.parameters:
        raise InputError("the scheme has a free parameter: give it a value first")
    problem = _Problem(scheme, left, right, levels)
    if any(map(_is_galois, (left, right))):
        return problem.over_galois()
    kinds = {_kind(left), _kind(right)}
    if kinds == {"integer"}:
        arithmetic = problem.over_integers()
    elif kinds <= {"integer", "float"}:
        arithmetic = problem.over_floats()
    else:
        arithmetic = problem.over_objects()
    for matrix in a, b:
        if _is_sympy(matrix):
            return attrs.evolve(arithmetic, result=_as_sympy(arithmetic.result, type(matrix)))
    return arithmetic


def _is_galois(x: Any) -> bool:
    return "galois" in sys.modules and isinstance(x, sys.modules["galois"].FieldArray)


def _is_sympy(x: Any) -> bool:
    sympy = sys.modules.get("sympy")
    return sympy is not None and isinstance(x, sympy.Basic | sympy.MatrixBase)


def _as_sympy(result: Callable[[Array], Array], kind: Any) -> Callable[[Array], Any]:
    return lambda c: kind(*c.shape, result(c).ravel().tolist())


def _each(function: Callable[[Any], Any], x: Array) -> Array:
    return np.fromiter(map(function, x.ravel().tolist()), object, x.size).reshape(x.shape)


def _unboxed(x: Any) -> Any:
    """Python's own number for one of numpy's, which could overflow, or for a sympy integer."""
    return int(x) if isinstance(x, Integral) else x.item() if isinstance(x, np.generic) else x


def _matrix(x: Any, name: str) -> Array:
    if _is_sympy(x) and hasattr(x, "flat"):
        x = np.fromiter(x.flat(), object).reshape(x.shape)
    elif isinstance(x, list | tuple):
        rows = [row for row in x if isinstance(row, list | tuple) or np.ndim(row) == 1]
        if len(rows) < len(x) or len({len(row) for row in rows}) != 1:
            raise InputError(f"{name} must be a matrix: one or more rows of one length")
        if all(map(_is_galois, rows)):
            return np.stack(rows)
        entries = (entry for row in rows for entry in row)
        x = np.fromiter(entries, object).reshape(len(rows), len(rows[0]))
    array: Array = x if _is_galois(x) else np.asarray(x.toarray() if hasattr(x, "toarray") else x)
    if array.ndim != 2 or array.dtype.kind not in "biufcO":
        raise InputError(f"{name} must be a matrix of numbers or of other ring elements")
    return _each(_unboxed, array) if array.dtype == object and not _is_galois(array) else array


def _kind(x: Array) -> str:
    if x.dtype != object:
        return "float" if x.dtype.kind in "fc" else "integer"
    types = set(map(type, x.flat))
    return "integer" if types <= {int} else "float" if types <= {int, float, complex} else "other"


def _largest(x: Array) -> int:
    return max(1, int(x.max()), -int(x.min())) if x.size else 1


def _norm(factor: Factor) -> int:
    """A bound on how much the map enlarges integers."""
    return max(1, int(factor.lengths.max()) * max(map(abs, factor.values), default=1))


def _quotient(x: Any, denominator: int) -> Any:
    if isinstance(x, int):
        return exact(Fraction(x, denominator)) if x % denominator else x // denominator
    try:
        return x / denominator
    except TypeError:
        raise InputError(
            f"the scheme divides by {denominator}, which {type(x).__name__} entries cannot do; "
            "take a scheme over Z or ZT"
        ) from None


def _expanded(x: Any) -> Any:
    return x.expand() if _is_sympy(x) else x


@attrs.frozen
class _Problem:
    scheme: AnyScheme
    a: Array
    b: Array
    levels: int | None

    def _depth(self, machine: bool) -> int:
        sides, depth = [*self.a.shape, self.b.shape[1]], 0
        most = 1 if self.scheme.commutative or max(self.scheme.shape) == 1 else math.inf
        while depth < min(most, math.inf if self.levels is None else self.levels):
            sides = [side // step for side, step in zip(sides, self.scheme.shape, strict=True)]
            small = machine and depth and self.levels is None
            if min(sides) < (_LEAST_MACHINE_BLOCK if small else 1):
                break
            depth += 1
        return depth

    def _arithmetic(
        self,
        scheme: AnyScheme,
        operands: tuple[Array, Array],
        constant: Callable[[Any], Any] = _same,
        machine: bool = True,
        **hooks: Callable[[Array], Any],
    ) -> Arithmetic:
        u, v, w = (LinearMap(x, constant) for x in (scheme.u, scheme.v, scheme.w.transpose()))
        return Arithmetic(operands, (u, v, w), scheme.commutative, self._depth(machine), **hooks)

    def _cleared(self) -> tuple[AnyScheme, int]:
        """A scheme without fractions for a multiple of the product, and that multiple."""
        scheme = self.scheme
        if not scheme.rational or all(x.numerators()[1] == 1 for x in scheme.factors):
            return scheme, 1
        scheme = scheme.rescaled()
        denominator = scheme.w.numerators()[1]
        return scheme.with_factors((scheme.u, scheme.v, scheme.w * denominator)), denominator

    def _refuse_modulus(self, entries: str) -> InputError:
        return InputError(
            f"the scheme holds only modulo {self.scheme.modulus}, and so not for {entries}"
        )

    def over_galois(self) -> Arithmetic:
        fields = {type(x) for x in (self.a, self.b) if _is_galois(x)}
        if len(fields) > 1 or not (_is_galois(self.a) and _is_galois(self.b)):
            raise InputError("a and b must be matrices over the same finite field")
        field: Any = fields.pop()
        prime = field.characteristic
        if self.scheme.modulus not in (0, prime):
            raise self._refuse_modulus(field.name)
        scheme, denominator = self._cleared()
        if not scheme.rational or denominator % prime == 0:
            raise InputError(f"the scheme's coefficients have no value in {field.name}")
        inverse = field(pow(denominator, -1, prime))
        return self._arithmetic(
            scheme,
            (self.a, self.b),
            lambda value: field(value % prime),
            finish=_same if denominator == 1 else lambda c: c * inverse,
        )

    def over_floats(self) -> Arithmetic:
        scheme = self.scheme
        if scheme.modulus:
            raise self._refuse_modulus("floating-point numbers")
        a, b = (
            x.astype(complex if complex in map(type, x.flat) else float) if x.dtype == object else x
            for x in (self.a, self.b)
        )
        wanted = np.result_type(a, b)
        real = all(complex(x).imag == 0 for factor in scheme.factors for x in factor.values)
        working = np.result_type(wanted, np.float32 if real else np.complex64)

        def constant(value: Any) -> Any:
            if is_rational(value):
                return working.type(value.numerator) / working.type(value.denominator)
            return float(value) if real else complex(value)

        return self._arithmetic(
            scheme,
            (a.astype(working, copy=False), b.astype(working, copy=False)),
            constant,
            result=lambda c: (c if wanted.kind == "c" else c.real).astype(wanted, copy=False),
        )

    def over_integers(self) -> Arithmetic:
        """Exact: in int64 where that provably suffices, and in Python's integers otherwise."""
        scheme, denominator = self._cleared()
        modulus, a, b = scheme.modulus, self.a, self.b
        boxed = object in (a.dtype, b.dtype)

        def result(c: Array) -> Array:
            c = c % modulus if modulus else c
            fits = c.dtype != object or (_kind(c) == "integer" and _largest(c) < _INT64_LIMIT)
            return c.astype(np.int64 if fits and not boxed else object, copy=False)

        if modulus:
            a, b = (x.astype(object) % modulus for x in (a, b))
        if scheme.rational:
            norms = [_norm(factor) for factor in scheme.factors]
            bound = _largest(a) * _largest(b) * max(len(b), 1)
            # Sums that wrap round modulo 2^64 still give the right result, unless it is divided.
            if denominator > 1:
                bound *= denominator * (norms[0] * norms[1]) ** max(
                    self._depth(machine=True) - 1, 0
                )
            if max(bound, *norms) < _INT64_LIMIT:
                return self._arithmetic(
                    scheme,
                    (a.astype(np.int64), b.astype(np.int64)),
                    finish=_same if denominator == 1 else lambda c: c // denominator,
                    result=result,
                )
        a, b = (_each(int, x) for x in (a, b))
        exactly = _Problem(self.scheme, a, b, self._depth(machine=True)).over_objects()
        return attrs.evolve(exactly, result=lambda c: result(_each(exact, c)))

    def over_objects(self) -> Arithmetic:
        scheme, denominator = self._cleared()
        a, b = (x if x.dtype == object else _each(_unboxed, x) for x in (self.a, self.b))
        if scheme.modulus:
            for x in (*a.flat, *b.flat):
                if not isinstance(x, int) and (isinstance(x, Number) or _is_sympy(x)):
                    raise self._refuse_modulus(f"the entry {x}")

        def finish(c: Array) -> Array:
            return c if denominator == 1 else _each(lambda x: _quotient(x, denominator), c)

        return self._arithmetic(
            scheme, (a, b), machine=False, finish=finish, result=lambda c: _each(_expanded, c)
        )
