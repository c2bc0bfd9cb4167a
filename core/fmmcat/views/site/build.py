"""Puts the site together: pages, scripts, data, reports and the manual."""

import shlex
from importlib import resources
from typing import Any
from urllib.parse import urlencode

import jinja2

from fmmcat._support.ids import short_hash
from fmmcat._support.locations import docs_dir
from fmmcat._support.version import __version__
from fmmcat.catalog.lookup import Catalog
from fmmcat.model.lineage import ATOM, UPSTREAM
from fmmcat.model.shapes import format_shape
from fmmcat.views.reports import bundle, families, paper
from fmmcat.views.reports.table import Cell, ReportTable, cell_text, references
from fmmcat.views.site import manual
from fmmcat.views.site.data import Data, script
from fmmcat.views.site.pictures import Pictures

#: The pages that run in the browser: title, section of the site, and scripts.
APPS = {
    "index.html": ("Fast matrix multiplication schemes", "Shapes", ["table"]),
    "shape.html": ("Shape", "Shapes", ["graph", "picture", "shape"]),
    "plots.html": ("Plots", "Plots", ["charts", "plots"]),
}


def _descriptions() -> dict[str, str]:
    plugins = families.operators().items()
    return {
        ATOM: "Coefficients that the catalog stores.",
        UPSTREAM: "Coefficients from a pinned upstream file.",
        **{name: (plugin.__doc__ or "").strip().partition("\n")[0] for name, plugin in plugins},
    }


def _address(table: ReportTable, cell: Cell) -> str | None:
    """The page of the shape in a report's cell."""
    if not isinstance(cell, tuple) or min(cell) < 2:
        return None
    query = {"shape": format_shape(cell), "field": table.field}
    return "shape.html?" + urlencode(query | ({"commutative": "1"} if table.commutative else {}))


def files(catalog: Catalog, pictures: Pictures, flags: tuple[str, ...] = ()) -> dict[str, bytes]:
    """Every file of the site, by its path. The commands that it shows end in `flags`."""
    data = Data(catalog, pictures)
    static = (resources.files(__package__) / "static").iterdir()
    site = {f"static/{item.name}": item.read_bytes() for item in static} | data.files
    # In every address of a script, so that a browser's cache never mixes two builds.
    stamp = short_hash(*(site[name] for name in sorted(site)))
    site["data/index.js"] = script(
        {
            "version": __version__,
            "stamp": stamp,
            "digest": short_hash(catalog.store.path.read_bytes()),
            "flags": f" {shlex.join(flags)}" if flags else "",
            "maxDim": catalog.max_dim,
            "fields": list(catalog.fields),
            "tables": data.tables,
            "operators": _descriptions(),
        }
    )
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.globals.update(version=__version__, stamp=stamp, scripts=())

    def render(path: str, template: str, title: str, section: str, **values: Any) -> None:
        root = "../" * path.count("/")
        page = templates.get_template(template).render(
            root=root, title=title, section=section, **values
        )
        site[path] = page.encode()

    for name, (title, section, scripts) in APPS.items():
        values = {"fields": catalog.fields, "max_dim": catalog.max_dim, "scripts": scripts}
        render(name, name, title, section, commutative=catalog.header.commutative, **values)

    tables = paper.tables(catalog)
    site |= {f"reports/{name}": content for name, content in bundle.files(tables).items()}
    printed = [table.printed() for table in tables]
    report = {"tables": printed, "references": references(printed)}
    helpers = {"address": _address, "cell_text": cell_text}
    render("reports/index.html", "reports.html", "Reports", "Reports", **report, **helpers)

    pages = manual.pages(docs_dir())
    site |= {f"manual/{name}": content for name, content in manual.images(docs_dir()).items()}
    render("manual/index.html", "manual.html", "Manual", "Manual", pages=pages, current=None)
    for page in pages:
        path = f"manual/{page.address}"
        render(path, "manual.html", page.title, "Manual", pages=pages, current=page)
    return site
