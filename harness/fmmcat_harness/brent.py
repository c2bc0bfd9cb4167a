"""The harness's own test of the Brent equations. It shares no code with any verifier.

Entry (i,k) of C is the form Σ_r w_r[i,k] · (u_r · A)(v_r · B). Its matrix of coefficients is
worked out in full, and compared with that of Σ_j a_ij b_jk.
"""

import itertools
import math
from collections import defaultdict
from fractions import Fraction
from typing import Any

import numpy as np

from fmmcat import AnyScheme, Array, Factor, Field, Number
from fmmcat.model.exact import is_rational


def flaw(scheme: AnyScheme, field: Field) -> str | None:
    """Why the scheme does not multiply matrices over the field; None if it does."""
    admitted = field.admit(scheme)
    if admitted is None:
        return f"its coefficients are not in {field.name}"
    return broken_equation(admitted, field.characteristic)


def broken_equation(scheme: AnyScheme, characteristic: int = 0) -> str | None:
    """The first Brent equation that fails, in words; None if the scheme is valid."""
    if scheme.modulus not in (0, characteristic):
        return f"its coefficients are residues modulo {scheme.modulus}"
    n, m, p = scheme.shape
    (us, du), (vs, dv), (ws, dw) = (_integer_parts(factor) for factor in scheme.factors)
    scale = du * dv * dw
    if characteristic and (scale % characteristic == 0 or not scheme.rational):
        return f"a coefficient has no value modulo {characteristic}"

    # Doubles hold integers below 2^53 exactly; beyond that, Python's integers take over.
    sizes = [sum(int(abs(x).max(initial=0)) for x in parts.values()) for parts in (us, vs, ws)]
    terms = [(x, _terms(math.prod(x))) for x in itertools.product(us, vs, ws)]
    weight = max(abs(c) for _, product in terms for c in product.values())
    whole = all(c.denominator == 1 for _, product in terms for c in product.values())
    small = whole and 2 * weight * scheme.rank * math.prod(sizes) + scale < 2**53
    dtype = float if small else object
    us, vs, ws = ({key: x.astype(dtype) for key, x in parts.items()} for parts in (us, vs, ws))

    offset = n * m if scheme.commutative else 0
    for i, k in itertools.product(range(n), range(p)):
        errors: dict[Number, Array] = defaultdict(
            lambda: np.zeros((scheme.u.width, scheme.v.width), dtype)
        )
        for j in range(m):
            errors[1][i * m + j, offset + j * p + k] -= scale
        for (a, b, c), product in terms:
            used = np.flatnonzero(ws[c][:, i * p + k])
            form = (us[a][used].T * ws[c][used, i * p + k]) @ vs[b][used]
            for monomial, coefficient in product.items():
                errors[monomial] += form * coefficient
        for monomial, error in errors.items():
            if scheme.commutative:  # xy and yx are one term.
                error = np.triu(error) + np.triu(error.T, 1)
            errors[monomial] = error % characteristic if characteristic else error
        for x, y in np.argwhere(sum(error != 0 for error in errors.values())).tolist():
            excess: Number = sum(key * Fraction(e[x, y]) / scale for key, e in errors.items())
            if is_rational(excess) or excess.simplify() != 0:
                left = _entry(scheme, x)
                right = _entry(scheme, y if scheme.commutative else y + n * m)
                return f"in c[{i},{k}], the coefficient of {left}·{right} is off by {excess}"
    return None


def _terms(value: Any) -> dict[Number, Number]:
    """A number as rational multiples of monomials such as 1, i and √2."""
    if is_rational(value):
        return {1: value}
    return {
        1 if monomial == 1 else monomial: int(c) if c.q == 1 else Fraction(int(c.p), int(c.q))
        for monomial, c in value.expand().as_coefficients_dict().items()
    }


def _integer_parts(factor: Factor) -> tuple[dict[Number, Array], int]:
    """An integer matrix for each monomial, and the denominator that they share."""
    values = [_terms(value) for value in factor.values]
    denominator = math.lcm(*(c.denominator for value in values for c in value.values()))
    parts = {}
    for monomial in dict.fromkeys([1, *(key for value in values for key in value)]):
        table = [int(value.get(monomial, 0) * denominator) for value in values]
        dtype = np.int64 if all(abs(x) < 2**62 for x in table) else object
        parts[monomial] = np.zeros(factor.shape, dtype)
        parts[monomial][factor.rows, factor.indices] = np.array(table, dtype)[factor.codes]
    return parts, denominator


def _entry(scheme: AnyScheme, index: int) -> str:
    """The name of an entry, counting through A and then B."""
    n, m, p = scheme.shape
    if index < n * m:
        return "a[{},{}]".format(*divmod(index, m))
    return "b[{},{}]".format(*divmod(index - n * m, p))
