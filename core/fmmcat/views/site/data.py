"""The catalog as the data files that the pages load.

    index            the tables, and the names of their two files
    ranks-HASH       one table by columns: all that the first page and the plots need
    steps-HASH       the DAG of one table's lineages, inputs first
    shapes/N-M       held and cited ranks in every table, for the shapes with these shortest sides
    pictures/ID      the coefficients of one small step
    references       BibTeX by key

Tables that are equal, as those of Q and R mostly are, share their files.
"""

import json
from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import Any, TypeVar

import attrs

from fmmcat._support.ids import short_hash
from fmmcat._support.progress import progress
from fmmcat.catalog.lookup import Catalog, Entry
from fmmcat.catalog.store import TableName
from fmmcat.model.credit import Credit
from fmmcat.model.lineage import Lineage
from fmmcat.model.shapes import format_shape, table_key
from fmmcat.plugin.operator import AGGREGATION
from fmmcat.published import cited
from fmmcat.sources import bibliography
from fmmcat.views.reports import families, latex, works
from fmmcat.views.reports.ranks import caveat, table_title
from fmmcat.views.reports.table import Reference
from fmmcat.views.site.pictures import Pictures
from fmmcat.views.tree import step_details

T = TypeVar("T", bound=Hashable)


def script(value: Any) -> bytes:
    """JSON as a script, which unlike a JSON file also loads from disk."""
    text = json.dumps(value, separators=(",", ":")).replace("<", "\\u003c")
    return f"fmmcat.put({text});\n".encode()


class _Numbering(dict[T, int]):
    """Numbers things in the order in which they are first looked up."""

    def __missing__(self, key: T) -> int:
        self[key] = len(self)
        return self[key]


@attrs.define
class _Shard:
    """One file of `shapes/`. Fields mostly agree on the facts, so each is stored once."""

    facts: _Numbering[tuple[str, str]] = attrs.field(factory=_Numbering)
    lists: _Numbering[tuple[int, ...]] = attrs.field(factory=_Numbering)
    #: By shape, with `c` added if commutative; then a row for each field.
    shapes: dict[str, list[Any]] = attrs.field(factory=dict)


class Data:
    """Reads a catalog; `files` and `tables` then hold the result."""

    def __init__(self, catalog: Catalog, pictures: Pictures) -> None:
        self.files: dict[str, bytes] = {}
        self.tables: list[dict[str, Any]] = []
        self._catalog, self._pictures = catalog, pictures
        self._fields = list(catalog.fields)
        self._shards: defaultdict[tuple[int, ...], _Shard] = defaultdict(_Shard)
        self._references: dict[str, Reference] = {}
        self._details: dict[str, str] = {}
        kinds = (False, True) if catalog.header.commutative else (False,)
        for field, commutative in progress([(x, y) for y in kinds for x in self._fields], "tables"):
            entries = catalog.entries(field, commutative)
            ranks = self._add("ranks", self._ranks(field, commutative, entries))
            steps = self._add("steps", self._steps(entries, self._held(field, commutative)))
            self.tables.append(
                {"field": field, "commutative": commutative, "ranks": ranks, "steps": steps}
            )
        for (n, m), shard in self._shards.items():
            content = {"facts": [*shard.facts], "lists": [*shard.lists], "shapes": shard.shapes}
            self.files[f"data/shapes/{n}-{m}.js"] = script(content)
        for name, picture in pictures.drawn.items():
            self.files[f"data/pictures/{name}.js"] = script(picture)
        self._references |= {x.key: works.of_source(x.key) for x in bibliography.sources()}
        entries_by_key = {key: latex.bibtex(work) for key, work in self._references.items()}
        self.files["data/references.js"] = script(entries_by_key)

    def _add(self, kind: str, value: Any) -> str:
        content = script(value)
        name = f"{kind}-{short_hash(content)}"
        self.files[f"data/{name}.js"] = content
        return name

    def _cite(self, entry: Entry) -> int | None:
        """File a row's facts for its shape's page, and give its best cited rank."""
        facts = cited.facts(entry.shape, entry.field, entry.commutative)
        best = min((x.value for x in facts if x.kind in ("rank", "first")), default=None)
        lower = max((x.value for x in facts if x.kind == "lower bound"), default=None)
        lines = [(str(fact), fact.key) for fact in facts]
        # The products span the entries of C; in a bilinear scheme any matrix may play C's part.
        n, m, p = entry.shape
        spanned, whose = (n * p, "C") if entry.commutative else (m * p, "the largest matrix")
        if lower is None or lower < spanned:
            lower = spanned
            lines.append((f"rank ≥ {spanned} (the number of entries of {whose})", ""))
        shard = self._shards[table_key(entry.shape)[:2]]
        listed = shard.lists[tuple(shard.facts[line] for line in lines)]
        name = format_shape(entry.shape) + "c" * entry.commutative
        rows = shard.shapes.setdefault(name, [None] * len(self._fields))
        rows[self._fields.index(entry.field)] = entry.rank, best or 0, lower, listed
        return best

    def _ranks(self, field: str, commutative: bool, entries: list[Entry]) -> dict[str, Any]:
        def yardstick(name: str, ranks: Iterable[int | None]) -> dict[str, Any]:
            # One string, as most tables leave most shapes out and each `null` would cost 4 bytes.
            pairs = zip(ranks, entries, strict=True)
            margins = ",".join(str(x - entry.rank) if x else "" for x, entry in pairs)
            title = table_title(name)
            label = "the best cited" if name == cited.BEST_PUBLIC else title
            return {"name": name, "title": title, "label": label, "margin": margins}

        yardsticks = [yardstick(cited.BEST_PUBLIC, map(self._cite, entries))]
        keys = [table_key(entry.shape) for entry in entries]
        for table in cited.public_tables():
            theirs = table.over(field)
            if not theirs.keys().isdisjoint(keys):
                yardsticks.append(yardstick(table.name, map(theirs.get, keys)))
        tiers, operators = _Numbering[str](), _Numbering[str]()
        curves = families.cube_ranks(AGGREGATION, field, self._catalog.max_dim)
        return {
            **{side: [entry.shape[axis] for entry in entries] for axis, side in enumerate("nmp")},
            "rank": [entry.rank for entry in entries],
            "tier": [tiers[entry.tier] for entry in entries],
            "operator": [operators[entry.operator] for entry in entries],
            "tiers": [*tiers],
            "operators": [*operators],
            "yardsticks": yardsticks,
            "caveat": caveat(field, commutative),
            "families": [[name, sorted(ranks.items())] for name, ranks in curves.items()],
        }

    def _steps(self, entries: list[Entry], held: set[str]) -> dict[str, Any]:
        places: dict[str, int] = {}
        steps: list[list[Any]] = []
        operators, credits = _Numbering[str](), _Numbering[Credit]()
        roots = {entry.id for entry in entries}

        def place(step: Lineage) -> int:
            if step.id not in places:
                inputs = list(dict.fromkeys(map(place, step.inputs)))
                if step.id not in self._details:
                    self._details[step.id] = step_details(step)
                drawn = (step.id in roots or not step.inputs) and self._pictures.draw(step)
                marks = "e" * step.explicit + "p" * drawn
                marks += "h" * (step.id not in roots and step.id in held)
                shape = table_key(step.shape, step.commutative)
                line = [operators[step.operator], *shape, step.rank, step.id]
                line += [self._details[step.id], inputs, *([marks] if marks else [])]
                if step.explicit:
                    first = cited.first_credits(
                        shape, step.rank, entries[0].field, step.commutative
                    )
                    whose = dict.fromkeys((*first, *self._catalog.resolver.credits(step)))
                    line.append([credits[credit] for credit in whose])
                places[step.id] = len(steps)
                steps.append(line)
            return places[step.id]

        rows = [[*entry.shape, place(self._catalog.lineage(entry.id))] for entry in entries]
        cited_works = [works.of_credit(credit) for credit in credits]
        self._references |= {work.key: work for work in cited_works}
        return {
            "operators": [*operators],
            "steps": steps,
            "rows": rows,
            "credits": [
                attrs.asdict(credit) | {"key": work.key}
                for credit, work in zip(credits, cited_works, strict=True)
            ],
        }

    def _held(self, field: str, commutative: bool) -> set[str]:
        """The ids that `get --id` finds in a table. `Catalog.held` would search once a shape."""
        catalog = self._catalog
        return {
            row.ref.partition("/")[0]
            for source in catalog.header.ancestry(TableName(field, commutative, catalog.offline))
            for section in ("table", "held")
            for row in catalog.store.rows(section, source)
        }
