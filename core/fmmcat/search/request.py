"""From the command line to a search and its task, and back."""

from __future__ import annotations

import argparse
import os
import shlex
from typing import Any

import attrs

from fmmcat.errors import CheckError, InputError
from fmmcat.model.scheme import Scheme
from fmmcat.model.shapes import format_shape, parse_shape
from fmmcat.plugin.field import Field
from fmmcat.plugin.search import Search, Task
from fmmcat.registry import installed
from fmmcat.search.checkpoint import Find
from fmmcat.verification.verdict import confirm

MAX_VOLUME = 4096


@attrs.frozen
class Request:
    search: Search
    task: Task
    #: The starts, as they were named.
    sources: tuple[str, ...] = ()

    @classmethod
    def of(cls, args: argparse.Namespace) -> Request:
        shape, field = parse_shape(args.shape), installed().field(args.field)
        if shape[0] * shape[1] * shape[2] > MAX_VOLUME:
            raise InputError(f"{format_shape(shape)} is too large to search")
        search = _choose(args.method, field)
        own = _options(search, args)
        for other in installed().plugins("search"):
            for name in _options(other, args).keys() - own.keys():
                raise InputError(f"{_flag(name)} needs --method {other.name}")
        starts = tuple(_start(source, field) for source in args.start)
        task = Task(shape, field, args.target or 0, starts, own)
        search.check(task)
        return cls(search, task, tuple(args.start))

    def question(self) -> dict[str, Any]:
        """All that steers a walk, but for its seed."""
        task = self.task
        return {
            "shape": format_shape(task.shape),
            "field": task.field.name,
            "method": f"{self.search.name} {self.search.version}",
            "target": task.target or None,
            "starts": [start.digest for start in task.starts],
            "options": {name: str(value) for name, value in task.options.items()},
        }

    def signed(self, find: Find) -> Scheme:
        """The scheme, with its starts' credits and the command that repeats its walk alone."""
        task = self.task
        words = ["fmmcat", "search", format_shape(task.shape), "--field", task.field.name]
        flags: list[tuple[str, object]] = [
            ("method", self.search.name),
            *(("start", source) for source in self.sources),
        ]
        flags += [("target", str(task.target))] if task.target else []
        flags += [*task.options.items(), ("seed", find.seed), ("steps", max(find.steps, 1))]
        words += [word for name, value in flags for word in (_flag(name), str(value))]
        credits = dict.fromkeys(
            attrs.evolve(credit, role="the scheme that the search set out from")
            for start in task.starts
            for credit in start.credits
            if not credit.role.startswith("first")  # That is for a rank, not for the scheme.
        )
        notes = {"command": shlex.join(words)} if find.seed >= 0 else {}
        return attrs.evolve(find.scheme, credits=tuple(credits), notes=notes)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _choose(name: str | None, field: Field) -> Search:
    named = [installed().get("search", name)] if name else installed().plugins("search")
    able: list[Search] = [search for search in named if search.offered(field)]
    if not able:
        subject = f"the search {name} does not work" if name else "no search works"
        raise InputError(f"{subject} over {field.name}")
    return max(able, key=lambda search: search.priority)


def _options(search: Search, args: argparse.Namespace) -> dict[str, Any]:
    """The values given for one search's own flags."""
    parser = argparse.ArgumentParser()
    search.configure(parser)
    values = {name: getattr(args, name, None) for name in vars(parser.parse_args([]))}
    return {name: value for name, value in values.items() if value is not None}


def _start(source: str, field: Field) -> Scheme:
    if source.rstrip().endswith(")") and not os.path.exists(source):
        from fmmcat.catalog.lookup import Catalog
        from fmmcat.model.lineage import Lineage

        scheme = Catalog.open(None).replayer.scheme(Lineage.parse(source))
    else:
        from fmmcat.formats.reading import load

        scheme = load(source)
    if scheme.modulus and not field.characteristic:  # A search may be able to lift it.
        homes = installed().plugins("field")
        field = next((home for home in homes if home.characteristic == scheme.modulus), field)
    admitted = field.admit(scheme)
    if not isinstance(admitted, Scheme):
        raise InputError(f"{source}: {scheme!r} is no bilinear scheme over {field.name}")
    if not confirm(admitted, field.name).valid:
        raise CheckError(f"{source}: {scheme!r} is not valid over {field.name}")
    return admitted
