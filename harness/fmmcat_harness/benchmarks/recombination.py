"""The compiled recombination search against the same source run as plain Python.

The plain run has no numpy either, whose scalars would slow it unfairly: vectors become lists,
and larger arrays dictionaries.
"""

import argparse
import random
import time
import types
from typing import Any

import attrs
import numpy as np

from fmmcat import Catalog, CheckError
from fmmcat._support.parallel import cores
from fmmcat.model.shapes import table_shapes
from fmmcat_plugins.operators.recombination import kernel, search
from fmmcat_plugins.operators.recombination.budget import Budget


def plain_search() -> Any:
    """`kernel.search` and all that it calls, uncompiled."""
    scope = dict(vars(kernel))
    for name, value in scope.items():
        if hasattr(value, "py_func"):
            scope[name] = types.FunctionType(value.py_func.__code__, scope)
    return scope["search"]


def plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return type(value)(*map(plain, value))
    if not isinstance(value, np.ndarray):
        return value
    if value.ndim == 1:
        return value.tolist()
    return dict(zip(np.ndindex(value.shape), value.ravel().tolist(), strict=True))


def main(argv: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="recombination", description=__doc__)
    parser.add_argument("--targets", type=int, default=128)
    count = parser.parse_args(argv).targets
    catalog = Catalog.open(offline=True)
    shapes = random.Random(0).sample(list(table_shapes(catalog.max_dim)), count)
    print(f"{count} targets of the offline table over Q, {cores()} cores")
    for fusing in (False, True):
        context = attrs.evolve(catalog.context("Q"), shapes=shapes)
        bases, pool = search.pool_of(context, fusing, Budget().ordinary)
        assert pool is not None
        batch = search.batch_of(context, shapes, fusing, Budget().ordinary)
        # A bar above the catalog's ranks, so that the search has something to find everywhere.
        batch = batch._replace(ceilings=batch.ceilings + batch.ceilings // 50 + 1)
        search.solve(batch, pool)
        began = time.perf_counter()
        found, _ = search.solve(batch, pool)
        tuned = time.perf_counter() - began
        arguments = plain(batch), plain(pool), plain(search.scratch(batch, pool))
        again = plain(np.zeros_like(found))
        began = time.perf_counter()
        plain_search()(*arguments, 0, count, again)
        slow = time.perf_counter() - began
        if [again[target, kernel.COST] for target in range(count)] != found[
            :, kernel.COST
        ].tolist():
            raise CheckError("the two searches found different ranks")
        print(
            f"{'fuse' if fusing else 'recombine':<10}{len(bases):>4} bases  numba {tuned:6.3f} s  "
            f"Python {slow:6.1f} s  ratio {slow / tuned:4.0f}  same ranks"
        )
