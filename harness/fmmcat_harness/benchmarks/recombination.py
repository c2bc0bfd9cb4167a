"""The compiled recombination search against the same source run as plain Python.

The plain run has no numpy either, whose scalars would slow it unfairly: vectors become lists,
larger arrays dictionaries, and records plain objects.
"""

import argparse
import copy
import random
import time
import types
from typing import Any

import attrs
import numpy as np

from fmmcat import Catalog, CheckError
from fmmcat._support.parallel import cores
from fmmcat.model.shapes import table_shapes
from fmmcat_plugins.operators.recombination import batch, kernel, pricing, search, shortlist
from fmmcat_plugins.operators.recombination.budget import Budget, Limits
from fmmcat_plugins.operators.recombination.pool import Pool


def _copy(record: types.SimpleNamespace) -> types.SimpleNamespace:
    return types.SimpleNamespace(**{name: copy.copy(x) for name, x in vars(record).items()})


class _Records(list[Any]):
    def __setitem__(self, index: Any, value: Any) -> None:
        super().__setitem__(index, _copy(value))


class _Table(dict[Any, Any]):
    rows: int

    def __len__(self) -> int:
        return self.rows


def uncompiled() -> dict[str, Any]:
    """The kernels and all that they call, by name."""
    scope = {**vars(batch), **vars(shortlist), **vars(pricing), **vars(kernel)}
    scope |= {"unsigned": int, "bit_count": int.bit_count}
    for name, value in scope.items():
        if hasattr(value, "py_func"):
            scope[name] = types.FunctionType(value.py_func.__code__, scope)
    return scope


def plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(plain, value))
    if isinstance(value, np.void):
        return types.SimpleNamespace(**{x: plain(value[x]) for x in value.dtype.names or ()})
    if not isinstance(value, np.ndarray):
        return value.item() if isinstance(value, np.generic) else value
    items = _Records(map(plain, value.ravel())) if value.dtype.names else value.ravel().tolist()
    if value.ndim == 1:
        return items
    table = _Table(zip(np.ndindex(value.shape), items, strict=True))
    table.rows = len(value)
    return table


def in_python(
    scope: dict[str, Any], ranks: batch.Batch, pool: Pool, limits: Limits, targets: Any
) -> tuple[list[int], float]:
    """The ranks that the plain search reaches, and its seconds."""
    shared, targets = (plain(ranks), plain(pool)), plain(targets)
    splits, scratch = plain(shortlist.scratch(pool)), plain(search.scratch(limits))
    entries = [[0] * limits.shortlisted for _ in targets]
    began = time.perf_counter()
    scope["shortlists"](*shared, *splits, targets, entries)
    scope["search"](*shared, scratch, targets, list(map(sorted, entries)), _Records(targets))
    return [target.ceiling for target in targets], time.perf_counter() - began


def main(argv: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="recombination", description=__doc__)
    parser.add_argument("--targets", type=int, default=128)
    count = parser.parse_args(argv).targets
    catalog, limits = Catalog.open(offline=True), Budget().ordinary
    shapes = random.Random(0).sample(list(table_shapes(catalog.max_dim)), count)
    print(f"{count} targets of the offline table over Q, {cores()} cores")
    for fusing in (False, True):
        context = attrs.evolve(catalog.context("Q"), shapes=shapes)
        bases, pool = search.pool_of(context, search.Search(limits, fusing))
        assert pool is not None
        ranks, targets = batch.batch_of(context, fusing, limits), batch.targets_of(context, shapes)
        # A bar above the catalog's ranks, so that the search has something to find everywhere.
        targets["ceiling"] += targets["ceiling"] // 50 + 1
        search.solve(ranks, pool, limits, targets.copy())
        reached, slow = in_python(uncompiled(), ranks, pool, limits, targets)
        began = time.perf_counter()
        search.solve(ranks, pool, limits, targets)
        tuned = time.perf_counter() - began
        if reached != targets["ceiling"].tolist():
            raise CheckError("the two searches found different ranks")
        print(
            f"{'fuse' if fusing else 'recombine':<10}{len(bases):>4} bases  numba {tuned:6.3f} s  "
            f"Python {slow:6.1f} s  ratio {slow / tuned:4.0f}  same ranks"
        )
