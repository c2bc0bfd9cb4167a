"""Random evaluation.

A scheme is valid if and only if the cubic Σ_r (u_r·A)(v_r·B)(w_r·C) − ⟨AB, C⟩ is the zero
polynomial. One that is not vanishes with chance at most 3/|S| when its variables are drawn from
a set S in an integral domain (the Schwartz–Zippel lemma).

Over F2 or F3 the field itself is too small for S, and would also confuse x² with x, so the
entries are polynomials over it. Over Q the arithmetic is modulo random primes; the stated chance
includes that of a prime that divides the error.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from fmmcat import AnyScheme, Array, Check, Factor, Field, Scheme, Verifier, hookimpl
from fmmcat.model.exact import is_prime, residue
from fmmcat.parsing.probe import SAMPLES, forms, trial
from fmmcat.plugin.verifier import Failures, unwieldy
from fmmcat_plugins.lib.equations import System, tally

#: Trials go on until an invalid scheme would have passed with a smaller chance than this.
ERROR_CHANCE = 1e-12
#: Fewer than there are primes between 2³⁰ and 2³¹.
PRIMES = 50_000_000
#: Below this characteristic the entries are polynomials.
SMALL = 64
#: The effort that may go into counting the failing equations of an invalid scheme.
COUNTING = 3e9


def _matrix(factor: Factor, prime: int, dtype: Any) -> Any:
    table = np.array([residue(value, prime) for value in factor.values], dtype)
    return factor.csr(table[factor.codes])


def _apply(factor: Factor, prime: int, points: Array) -> Array:
    """Each row's form at each column of `points`, not yet reduced."""
    return np.asarray(_matrix(factor, prime, points.dtype) @ points)


def _draw(scheme: AnyScheme, rng: np.random.Generator, limit: int, count: int, dtype: Any) -> Any:
    return [rng.integers(0, limit, (size, count), dtype) for size in Scheme.widths(scheme.shape)]


def _holds_at_numbers(scheme: AnyScheme, prime: int, trials: int, rng: np.random.Generator) -> bool:
    maps = [partial(_apply, factor, prime) for factor in scheme.factors]
    points = _draw(scheme, rng, min(prime, SAMPLES), trials, np.int64)
    got, wanted = trial(scheme, maps, points, prime)
    return not ((got.sum(axis=0) - wanted.sum(axis=0)) % prime).any()


def _holds_at_polynomials(
    scheme: AnyScheme, prime: int, terms: int, rng: np.random.Generator
) -> bool:
    """Column i of each array holds the coefficients of xⁱ."""
    n, m, p = scheme.shape
    a, b, c = _draw(scheme, rng, prime, terms, np.int32)
    maps = [partial(_apply, factor, prime) for factor in scheme.factors]
    x, y, z = (np.ascontiguousarray(f.T) for f in forms(scheme, maps, (a, b, c), prime))
    matrices = a.T.reshape(terms, n, m).astype(float), b.T.reshape(terms, m, p).astype(float)
    products = np.zeros((2 * terms - 1, scheme.rank), np.int32)
    expected = np.zeros((2 * terms - 1, n, p))
    for power in range(terms):
        products[power : power + terms] += x[power] * y
        expected[power : power + terms] += matrices[0][power] @ matrices[1]
    # Both sums stay far below 2⁵³, so floats are exact.
    error = (products % prime) @ z.T.astype(float) - expected.reshape(-1, n * p) @ c
    powers = np.add.outer(np.arange(2 * terms - 1), np.arange(terms))
    return not (np.bincount(powers.ravel(), (error % prime).ravel()) % prime).any()


def _denominators(factor: Factor) -> set[int]:
    return {value.denominator for value in factor.values}


def _bad_prime_chance(scheme: AnyScheme) -> float:
    """Bounds the share of primes that divide a given nonzero error, or a denominator."""
    bits = (2 * scheme.rank + 1).bit_length()
    for factor in scheme.factors:
        bits += max((value.numerator.bit_length() for value in factor.values), default=0)
        bits += 2 * sum(denominator.bit_length() for denominator in _denominators(factor))
    return min(0.5, 2 * (bits // 30) / PRIMES)


def _random_prime(scheme: AnyScheme, rng: np.random.Generator) -> int:
    denominators = set().union(*map(_denominators, scheme.factors))
    while True:
        candidate = int(rng.integers(1 << 30, 1 << 31))
        if is_prime(candidate) and all(x % candidate for x in denominators):
            return candidate


def _trials(miss: float) -> int:
    return math.ceil(math.log(ERROR_CHANCE) / math.log(miss))


def _suspects(scheme: AnyScheme, rng: np.random.Generator) -> Array:
    """The entries of A that occur in a failing equation: where the cubic's gradient is not 0."""
    n, m, p = scheme.shape
    prime = scheme.modulus or _random_prime(scheme, rng)
    limit = min(prime, SAMPLES)
    trials = _trials(1 - (1 - 1 / limit) ** 2)
    _, b, c = _draw(scheme, rng, limit, trials, np.int64)
    weights = _apply(scheme.v, prime, b) % prime * (_apply(scheme.w, prime, c) % prime) % prime
    error = -np.einsum("ikt,jkt->ijt", c.reshape(n, p, -1), b.reshape(m, p, -1)).reshape(n * m, -1)
    by_entry = _matrix(scheme.u, prime, np.int64).T
    for shift in range(0, prime.bit_length(), 11):  # A few bits at a time, to stay within int64.
        error += by_entry @ (weights >> shift & 2047) % prime << shift
    return np.flatnonzero((error % prime).any(axis=1))


class RandomEvaluation(Verifier):
    """The scheme applied to random matrices, with a stated chance of error."""

    name = "random"

    def handles(self, scheme: AnyScheme, field: Field) -> bool:
        return scheme.rational

    def effort(self, scheme: AnyScheme, field: Field) -> float:
        return 1e6 + 30 * sum(factor.nnz for factor in scheme.factors)

    def verify(self, scheme: AnyScheme, field: Field, seed: int = 0) -> Check:
        admitted = field.admit(scheme)
        if admitted is None:
            return self.refusal(scheme, field)
        if scheme.rank < scheme.w.width:  # The entries of C are linearly independent.
            return Check(False, self.name, detail="it has fewer products than C has entries")
        prime, rng = field.characteristic, np.random.default_rng(abs(seed))
        if not prime:
            miss = _bad_prime_chance(admitted) + (3 / SAMPLES) ** 2
            chance = miss ** _trials(miss)
            valid = all(
                _holds_at_numbers(admitted, _random_prime(admitted, rng), 2, rng)
                for _ in range(_trials(miss))
            )
        elif prime < SMALL:
            terms = math.ceil(math.log(3 / ERROR_CHANCE, prime))
            chance = 3 / prime**terms
            valid = _holds_at_polynomials(admitted, prime, terms, rng)
        else:
            miss = 3 / min(prime, SAMPLES)
            chance = miss ** _trials(miss)
            valid = _holds_at_numbers(admitted, prime, _trials(miss), rng)
        if not valid:
            return Check(False, self.name, detail="it multiplies random matrices wrongly")
        return Check(True, self.name, chance)

    def diagnose(self, scheme: AnyScheme, field: Field, seed: int = 0) -> Failures | None:
        admitted = None if unwieldy(scheme) else field.admit(scheme)
        if admitted is None:
            return None
        system = System(admitted)
        if admitted.commutative:
            columns = np.arange(admitted.u.width)
        else:
            columns = _suspects(admitted, np.random.default_rng(abs(seed)))
        affordable = int(np.searchsorted(np.cumsum(system.costs[columns]), COUNTING, "right"))
        tiles = system.failing(columns[:affordable])
        return tally(admitted, tiles, complete=affordable >= len(columns))


@hookimpl
def fmmcat_verifiers() -> list[Verifier]:
    return [RandomEvaluation()]
