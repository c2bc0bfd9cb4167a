"""Choosing signs so that generated code seldom has to negate.

A sum with terms of both signs costs the same either way round. So such a sum, or a product with
such a factor, may be turned over to give a positive term to an entry of C that has none.
"""

from collections.abc import Iterator

import attrs

from fmmcat import Number
from fmmcat.model.exact import is_rational
from fmmcat.programs.linear import Linear, Terms

#: The search gives up after looking at this many terms.
_MOST_TERMS = 300_000


def is_negative(x: Number) -> bool:
    return bool(is_rational(x) and x < 0)


def _is_mixed(form: Terms) -> bool:
    return len({is_negative(x) for _, x in form}) == 2


def _lacks_positive(form: Terms) -> bool:
    return bool(form) and all(is_negative(x) for _, x in form)


def _negated(form: Terms) -> Terms:
    return tuple((index, -x) for index, x in form)


def _turned(w: Linear, chosen: frozenset[int]) -> Linear:
    """The program with the chosen values negated where they may be, and others where they must."""
    turned = {index for index in chosen if index < w.inputs}

    def read(form: Terms) -> Terms:
        return tuple((index, -x if index in turned else x) for index, x in form)

    steps = []
    for index, step in enumerate(w.steps, w.inputs):
        form = read(step)
        if _lacks_positive(form) or (index in chosen and _is_mixed(form)):
            turned.add(index)
            form = _negated(form)
        steps.append(form)
    return Linear(w.inputs, tuple(steps), tuple(map(read, w.outputs)))


def _sources(w: Linear, form: Terms) -> Iterator[int]:
    """The values that a form rests on, the nearest first."""
    queue = [index for index, _ in form]
    for index in queue:
        yield index
        if index >= w.inputs:
            queue.extend(source for source, _ in w.steps[index - w.inputs])


def with_few_negations(u: Linear, v: Linear, w: Linear) -> tuple[Linear, Linear, Linear]:
    """The same three programs, with few outputs of `w` in which every term is subtracted."""
    chosen: frozenset[int] = frozenset()
    best, tries = w, _MOST_TERMS // (1 + sum(map(len, w.forms)))
    for output in 2 * list(range(len(w.outputs))):
        for index in _sources(w, w.outputs[output]):
            if tries == 0 or not _lacks_positive(best.outputs[output]):
                break
            if index >= w.inputs or _is_mixed(u.outputs[index]) or _is_mixed(v.outputs[index]):
                trial, tries = _turned(w, chosen ^ {index}), tries - 1
                before, after = (sum(map(_lacks_positive, x.outputs)) for x in (best, trial))
                if after <= before and not _lacks_positive(trial.outputs[output]):
                    best, chosen = trial, chosen ^ {index}
    left, right = list(u.outputs), list(v.outputs)
    for index in (index for index in chosen if index < w.inputs):
        side = left if _is_mixed(left[index]) else right
        side[index] = _negated(side[index])
    return attrs.evolve(u, outputs=tuple(left)), attrs.evolve(v, outputs=tuple(right)), best
