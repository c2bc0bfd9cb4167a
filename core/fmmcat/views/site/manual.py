"""The pages of `docs/` as HTML that links only to what the site holds."""

import posixpath
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit

import attrs
from markdown_it import MarkdownIt
from markdown_it.token import Token

from fmmcat.errors import InputError

_IMAGES = (".png", ".jpg", ".jpeg", ".gif", ".webp", ".svg")


@attrs.frozen
class Page:
    address: str
    title: str
    #: The first sentence.
    summary: str
    html: str


def images(folder: Path) -> dict[str, bytes]:
    found = (path for path in sorted(folder.rglob("*")) if path.suffix.lower() in _IMAGES)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in found}


def pages(folder: Path) -> list[Page]:
    """Every Markdown file of the folder, by title. Raw HTML in one stays text."""
    parser = MarkdownIt("commonmark", {"html": False}).enable(["table", "strikethrough"])
    found = [_page(path, parser) for path in sorted(folder.glob("*.md"))]
    return sorted(found, key=lambda page: page.title.casefold())


def _page(path: Path, parser: MarkdownIt) -> Page:
    try:
        tokens = parser.parse(path.read_text(encoding="utf-8-sig"))
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: byte {error.start} is not UTF-8") from None
    first: dict[str, str] = {}
    anchors: Counter[str] = Counter()
    for place, token in enumerate(tokens):
        if token.type in ("heading_open", "paragraph_open"):
            text = _text(tokens[place + 1])
            first.setdefault(token.tag, text)
            if token.type == "heading_open":
                # As GitHub names them, so that one link serves there and here.
                name = re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-")
                token.attrs["id"] = f"{name}-{anchors[name]}" if anchors[name] else name
                anchors[name] += 1
        elif "style" in token.attrs:  # A column's alignment; the site allows no inline style.
            token.attrs["class"] = "align-" + str(token.attrs.pop("style")).rpartition(":")[2]
        elif token.children:
            token.children = list(_relinked(token.children, path.parent))
    summary = re.split(r"(?<=[.:])\s", first.get("p", ""), maxsplit=1)[0].rstrip(":")
    html = parser.renderer.render(tokens, parser.options, {})
    return Page(f"{path.stem}.html", first.get("h1", path.stem), summary, html)


def _text(inline: Token) -> str:
    return "".join(" " if x.type == "softbreak" else x.content for x in inline.children or ())


def _relinked(tokens: list[Token], folder: Path) -> Iterator[Token]:
    """A link to a file that the site lacks keeps its text, and a remote image its description."""
    dropped = False
    for token in tokens:
        if token.type == "link_open":
            link = str(token.attrs["href"])
            target = link if urlsplit(link).scheme or link[:1] == "#" else _local(link, folder)
            dropped = target is None
            token.attrs["href"] = target or ""
        elif token.type == "image":
            source = _local(str(token.attrs["src"]), folder)
            if source is None:
                token = Token("text", "", 0, content=token.content)
            else:
                token.attrs["src"] = source
        if not (dropped and token.type in ("link_open", "link_close")):
            yield token


def _local(link: str, folder: Path) -> str | None:
    parts = urlsplit(link)
    name = posixpath.normpath(unquote(parts.path)).removeprefix(f"../{folder.name}/")
    if parts.netloc or name.startswith(("..", "/")) or not (folder / name).is_file():
        return None
    if name.endswith(".md") and "/" not in name:
        return quote(name[:-3]) + ".html" + (f"#{parts.fragment}" if parts.fragment else "")
    return quote(name) if name.lower().endswith(_IMAGES) else None
