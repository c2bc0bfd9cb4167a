"""The Brent equations over i, roots and parameters.

sympy works only on the tables of distinct coefficients. Once its denominators are cleared, each
factor is a sum of monomials, such as 1, i, √3 or t², times rational matrices. Multiplying out
three monomials at a time leaves one rational system for each monomial of the result, and the
scheme is valid if all of those hold. Monomials may be dependent, as with nested roots, so a
failure counts only once sympy has confirmed it on the equation itself.

A scheme with parameters is valid if it holds identically, and so for every value of the
parameters that leaves its denominators nonzero.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from fmmcat import AnyScheme, Array, Check, Factor, Field, InputError, Number, Verifier, hookimpl
from fmmcat.model.exact import exact
from fmmcat.plugin.verifier import Failures
from fmmcat_plugins.lib.equations import System, coefficient, tally

#: The most triples of monomials that are multiplied out, and the most distinct denominators.
MAX_TRIPLES, MAX_DENOMINATORS = 20_000, 64
#: Counting stops at this many failing equations.
MAX_KEYS = 1 << 22
#: Where monomials may be dependent: the most equations put to sympy, and the most it confirms.
MAX_EXAMINED, MAX_CONFIRMED = 5000, 50


def _terms(expression: Any) -> dict[Any, Number]:
    """Each monomial's rational coefficient."""
    terms = expression.expand().as_coefficients_dict()
    return {monomial: exact(value) for monomial, value in terms.items() if value}


def _split(factor: Factor) -> tuple[dict[Any, Factor], Any]:
    """A rational matrix for each monomial, and the denominator of their sum."""
    import sympy

    fractions = [
        x.as_numer_denom() if x.free_symbols else (x, sympy.S.One)
        for x in map(sympy.S, factor.values)
    ]
    denominators = list(dict.fromkeys(below for _, below in fractions))
    if len({below.as_content_primitive()[1] for below in denominators}) > MAX_DENOMINATORS:
        raise InputError(f"too many denominators with parameters: the limit is {MAX_DENOMINATORS}")
    common = sympy.lcm_list(denominators)
    cofactors = {below: sympy.cancel(common / below) for below in denominators}
    terms = [_terms(above * cofactors[below]) for above, below in fractions]
    return {
        monomial: Factor.from_csr(
            factor.indptr,
            factor.indices,
            factor.codes,
            [term.get(monomial, 0) for term in terms],
            factor.width,
        )
        for monomial in dict.fromkeys(itertools.chain(*terms))
    }, common


def _systems(scheme: AnyScheme) -> dict[Any, System]:
    """For each monomial, the rational equations of its coefficient."""
    parts, denominators = zip(*map(_split, scheme.factors), strict=True)
    if math.prod(map(len, parts)) > MAX_TRIPLES:
        raise InputError(
            f"the coefficients are too intricate: they give more than {MAX_TRIPLES} "
            "products of three roots or powers of parameters"
        )
    targets = _terms(math.prod(denominators))
    # An empty piece gives a system to each monomial of the target, even if no product has it.
    pieces = defaultdict(list, {monomial: [scheme.take([]).factors] for monomial in targets})
    for (a, u), (b, v), (c, w) in itertools.product(*(part.items() for part in parts)):
        alive = u.lengths * v.lengths * w.lengths > 0
        if alive.any():
            left, right, output = u.take(alive), v.take(alive), w.take(alive)
            for monomial, scale in _terms(a * b * c).items():
                pieces[monomial].append((left, right, output * scale))
    return {
        monomial: System(
            scheme.with_factors(map(Factor.stack, zip(*piece, strict=True))),
            targets.get(monomial, 0),
        )
        for monomial, piece in pieces.items()
    }


def _independent(monomial: Any) -> bool:
    """Products of i, square roots of small integers and parameters are independent over Q."""
    return all(
        (base.is_Symbol and power.is_Integer)
        or (base.is_Integer and abs(base) < 1 << 30 and 2 * power in (1, 2))
        for base, power in monomial.as_powers_dict().items()
    )


def _confirmed(scheme: AnyScheme, keys: Array) -> Iterator[int]:
    import sympy

    for key in keys.tolist():
        found, wanted = coefficient(scheme, key)
        # `equals` gives None where it cannot decide, and that is no proof of validity.
        if not sympy.S(found - wanted).equals(0):
            yield key


def _suspects(systems: Iterable[System]) -> tuple[Array, bool]:
    """The equations that fail in some system, and whether those are all."""
    keys, complete = np.zeros(0, np.int64), True
    for system in systems:
        tiles, count = [keys], 0
        for tile in system.failing():
            tiles.append(tile)
            if (count := count + len(tile)) > MAX_KEYS:
                break
        keys = np.unique(np.concatenate(tiles))
        complete &= len(keys) <= MAX_KEYS
        keys = keys[:MAX_KEYS]
    return keys, complete


def _failures(scheme: AnyScheme) -> Failures | None:
    systems = _systems(scheme)
    keys, complete = _suspects(systems.values())
    if all(map(_independent, systems)):
        return tally(scheme, [keys], complete)
    sure = list(itertools.islice(_confirmed(scheme, keys[:MAX_EXAMINED]), MAX_CONFIRMED))
    complete = len(keys) <= MAX_EXAMINED and len(sure) < MAX_CONFIRMED
    if not (sure or complete):
        raise InputError(f"more than {MAX_EXAMINED} equations hinge on how nested roots cancel")
    return tally(scheme, [np.array(sure)], complete)


class Symbolic(Verifier):
    """Every Brent equation, exactly, for coefficients with i, roots or parameters."""

    name = "symbolic"
    exact = True

    def effort(self, scheme: AnyScheme, field: Field) -> float:
        # Rational schemes are left to the verifiers that need no sympy.
        return math.inf if scheme.rational else 1e9

    def verify(self, scheme: AnyScheme, field: Field, seed: int = 0) -> Check:
        admitted = field.admit(scheme)
        if admitted is None:
            return self.refusal(scheme, field)
        return Check.of(self.name, _failures(admitted))


@hookimpl
def fmmcat_verifiers() -> list[Verifier]:
    return [Symbolic()]
