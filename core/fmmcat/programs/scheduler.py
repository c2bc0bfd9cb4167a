"""Short programs for a matrix, found by sharing common subexpressions.

The search is seeded and counts its own work, so its result depends on the matrix alone. A program
for the transpose, run backwards, is a program for the matrix, so both are searched.
"""

from collections.abc import Mapping

import numpy as np

from fmmcat._support.cache import remember
from fmmcat.model import canonical
from fmmcat.model.exact import Number, divide, residue
from fmmcat.model.factor import Array, Factor
from fmmcat.programs.linear import Linear

#: Work is counted in entries visited. A search may spend this much for each pair of nonzeros ...
_WORK_PER_PAIR = 1000
#: ... up to this, and a first pass over a huge matrix ends at this.
_MOST_WORK, _FIRST_PASS_WORK = 10_000_000, 1_000_000_000
#: Only so many of the commonest coefficients take part in shared sums.
_SHARED_RATIONALS, _SHARED_IRRATIONALS = 128, 12


def schedule(factor: Factor, modulus: int = 0, effort: int = 1) -> Linear:
    """A program with one output for each row; `effort` multiplies the work of the search."""
    if factor.lengths.max(initial=0) < 2:
        return Linear.from_factor(factor)
    matrices = factor, factor.transpose()
    pairs = [int((x.lengths**2).sum()) for x in matrices]
    # Of a large matrix, only the direction with the shorter rows can be afforded.
    affordable = max(min(pairs), _MOST_WORK * effort)
    searches = [
        _Search(x, modulus, effort) for x, n in zip(matrices, pairs, strict=True) if n <= affordable
    ]
    # Running a program backwards keeps what it saves over the plain sums.
    best = max(searches, key=lambda search: search.saved)
    return best.program() if best.factor is factor else best.program().transposed().reduced(modulus)


class _Search:
    def __init__(self, factor: Factor, modulus: int, effort: int) -> None:
        self.factor, self.modulus, self.effort = factor, modulus, effort
        order = np.argsort(-np.bincount(factor.codes), kind="stable")
        self.values = [factor.values[code] for code in order.tolist()]
        self.codes = np.argsort(order).astype(np.int32)[factor.codes]
        name = canonical.digest((modulus, effort, factor.width), (factor, factor, factor))
        self.found = remember(f"schedule {name}", self._run)
        self.saved = factor.nnz - len(self.found["columns"]) - len(self.found["substitutions"])

    def _ratio(self, x: int, y: int) -> Number:
        ratio = divide(self.values[y], self.values[x])
        return residue(ratio, self.modulus) if self.modulus else ratio

    def _run(self) -> Mapping[str, Array]:
        from fmmcat.programs.kernel import Problem, search

        factor = self.factor
        most = _SHARED_RATIONALS if factor.rational else _SHARED_IRRATIONALS
        shared = range(min(len(self.values), most))
        names: dict[Number, int] = {}
        ratios = [[names.setdefault(self._ratio(x, y), len(names)) for y in shared] for x in shared]
        work = min(_WORK_PER_PAIR * factor.nnz**2, _MOST_WORK) * self.effort
        pattern = factor.indptr.copy(), factor.indices.copy()
        problem = Problem(*pattern, self.codes, factor.width, np.array(ratios, np.int32))
        substitutions, ends, columns, codes = search(problem, work, _FIRST_PASS_WORK * self.effort)
        left = np.arange(factor.nnz) < ends[factor.rows]
        return {
            "substitutions": substitutions,
            "lengths": ends - factor.indptr[:-1],
            "columns": columns[left],
            "codes": codes[left],
        }

    def program(self) -> Linear:
        found = {name: array.tolist() for name, array in self.found.items()}
        steps = tuple(((a, 1), (b, self._ratio(x, y))) for a, b, x, y in found["substitutions"])
        terms = zip(found["columns"], (self.values[code] for code in found["codes"]), strict=True)
        outputs = tuple(tuple(next(terms) for _ in range(size)) for size in found["lengths"])
        return Linear(self.factor.width, steps, outputs).tidied().reduced(self.modulus)
