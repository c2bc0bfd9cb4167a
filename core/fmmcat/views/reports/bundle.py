"""A set of sheets as files: each on its own, and all in one."""

import json
from collections.abc import Collection, Sequence

from fmmcat.views.reports import latex, plain
from fmmcat.views.reports.sheet import Sheet, references

FORMATS = ("markdown", "latex", "csv", "json")
VERSION = 1
STEM = "report"


def markdown(sheets: Sequence[Sheet]) -> str:
    cited = plain.markdown_references(references(sheet.printed() for sheet in sheets))
    return "\n".join(filter(None, ["# Tables\n", *map(plain.markdown_section, sheets), cited]))


def as_json(sheets: Sequence[Sheet]) -> str:
    tables = {
        sheet.name: {"title": sheet.title, "caption": sheet.caption, "rows": plain.records(sheet)}
        for sheet in sheets
    }
    cited = {work.key: {"label": work.label, **dict(work.fields)} for work in references(sheets)}
    return json.dumps({"version": VERSION, "tables": tables, "references": cited}) + "\n"


def _latex(sheets: Sequence[Sheet]) -> tuple[str, str]:
    works = references(sheet.printed() for sheet in sheets)
    return "\n".join(map(latex.table, sheets)), latex.bibliography(works)


def latex_with_bib(sheets: Sequence[Sheet]) -> str:
    """One document that writes its own .bib."""
    body, bib = _latex(sheets)
    return latex.document(body, f"fmmcat-{STEM}" if bib else None, embedded=bib)


def files(sheets: Sequence[Sheet], formats: Collection[str] = FORMATS) -> dict[str, bytes]:
    """By name. `report.tex` is a whole document; each sheet's own `.tex` is to `\\input`."""
    texts: dict[str, str] = {}
    writers = (plain.markdown_section, latex.table, plain.as_csv, plain.as_json)
    for form, suffix, write in zip(FORMATS, ("md", "tex", "csv", "json"), writers, strict=True):
        if form in formats:
            texts |= {f"{sheet.name}.{suffix}": write(sheet) for sheet in sheets}
    if "markdown" in formats:
        texts[f"{STEM}.md"] = markdown(sheets)
    if "json" in formats:
        texts[f"{STEM}.json"] = as_json(sheets)
    if "latex" in formats:
        body, bib = _latex(sheets)
        texts[f"{STEM}.tex"] = latex.document(body, STEM if bib else None)
        texts[f"{STEM}.bib"] = latex.BIB_MARK + bib
    return {name: text.encode() for name, text in texts.items()}
