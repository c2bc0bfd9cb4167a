"""The built site in headless Chromium, served on loopback from a sub-path."""

import functools
import http.server
import importlib.util
import shutil
import threading

import attrs
import pytest

from fmmcat.catalog.lookup import Catalog
from fmmcat.catalog.store import FILE_NAME, OwnRows, TableName, dump
from fmmcat.cli import main
from fmmcat.views.site import pictures

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]
PAGES = ["index.html", "shape.html?shape=4", "plots.html", "reports/index.html", "manual/site.html"]


class Handler(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def browser(require):
    require("the Python package playwright", bool(importlib.util.find_spec("playwright")))
    program = require(
        "chromium", shutil.which("chromium") or shutil.which("chromium-browser") or ""
    )
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


def corner(folder, side):
    """The packaged catalog, cut down to short sides."""
    packaged = Catalog.open()
    tables = {
        TableName(field): OwnRows(
            [x.lineage for x in packaged.entries(field) if max(x.shape) <= side]
        )
        for field in packaged.fields
    }
    header = attrs.evolve(packaged.header, max_dim=side, commutative=False)
    folder.mkdir()
    (folder / FILE_NAME).write_bytes(dump(header, tables, packaged.pins))
    return folder


@pytest.fixture(scope="module")
def root(browser, toy, tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    assert main(["site", "--catalog", str(toy), "--out", str(folder / "a b/toy")]) == 0
    return folder


@pytest.fixture(scope="module")
def real(root):
    """The address of a second site, of the packaged catalog's sides up to 9."""
    catalog = corner(root / "catalog", 9)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pictures, "MOST_PRODUCTS", 20)  # Pictures are most of a small site's time.
        assert main(["site", "--catalog", str(catalog), "--out", str(root / "a b/real")]) == 0
    return "real/"


@pytest.fixture(scope="module")
def base(root):
    handler = functools.partial(Handler, directory=root)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/a%20b/"
        server.shutdown()


@pytest.fixture
def page(browser, base, root):
    """A page that fails its test on any console error, and on any request outside the site."""
    page = browser.new_page(base_url=base)
    page.set_default_timeout(60_000)
    problems = []
    page.on("console", lambda x: x.type in ("error", "warning") and problems.append(x.text))
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("request", lambda x: x.url.startswith((base, root.as_uri())) or problems.append(x.url))
    yield page
    page.close()
    assert problems == []


def texts(page, selector):
    page.wait_for_selector("main:not([aria-busy])")
    return page.locator(selector).all_text_contents()


def follow(page, selector):
    with page.expect_navigation():
        page.locator(selector).first.click()


def test_find_a_shape_switch_field_follow_a_lineage_and_reload(page, real):
    page.goto(real)
    page.get_by_label("Shape", exact=True).press_sequentially("4×4×4")
    assert texts(page, "tbody tr > *")[:2] == ["4×4×4", "48"]
    page.get_by_role("radio", name="F2").check()
    assert texts(page, "tbody tr > *")[:2] == ["4×4×4", "47"]
    page.reload()
    assert texts(page, "tbody .rank") == ["47"]
    assert page.input_value("#find") == "4×4×4"
    assert page.get_by_role("radio", name="F2").is_checked()

    follow(page, "tbody a")
    assert texts(page, "#rank") == ["47"]
    # A dependent may be built from another held scheme of this shape.
    atom = "#lineage a.explicit:has-text('4×4×4 in 47')"
    for link in page.eval_on_selector_all("#dependents a", "all => all.map(a => a.href)"):
        page.goto(link)
        if texts(page, atom):
            break
    assert "derived" in texts(page, "#figures dd")[1]
    follow(page, atom)
    page.reload()
    assert texts(page, "#title") == ["4×4×4 over F2"]
    assert texts(page, "#rank") == ["47"]
    assert texts(page, "#lineage text.small") in (["atom"], ["upstream"])
    assert "Fawzi" in "".join(texts(page, "#credits li"))


@pytest.mark.parametrize(
    ("query", "first", "count"),
    [("<5,3,4>", "3×4×5", 1), ("345", "3×4×5", 1), ("7", "7×7×7", 36), ("9x8", "2×8×9", 8)],
)
def test_search(page, real, query, first, count):
    page.goto(real)
    page.fill("#find", query)
    found = texts(page, "tbody th")
    assert (found[0], len(found)) == (first, count)


def test_pages(page, real):
    page.goto(real)
    assert len(texts(page, "tbody th")) == 100
    page.click("#next")
    page.reload()
    assert texts(page, "tbody th")[19:] == ["9×9×9"]


def test_filters_and_sorting_live_in_the_url_and_the_history(page):
    page.goto("toy/")
    page.click("summary")
    page.get_by_label("Exponent, to").press_sequentially("2.9")
    page.select_option("[name=tier]", "derived")
    page.click("[data-sort=rank]")
    page.click("[data-sort=rank]")
    page.reload()
    assert texts(page, "tbody th") == ["4×4×4", "2×4×4", "2×2×4"]
    page.go_back()
    assert texts(page, "tbody th") == ["2×2×4", "2×4×4", "4×4×4"]
    page.select_option("[name=operator]", "concatenate")
    page.select_option("[name=against]", "lille")
    page.get_by_label("Margin, to").fill("-1")
    assert texts(page, "tbody tr > *")[:5] == ["2×4×4", "28", "2.8844", "26", "−2"]
    assert "lille (2026-08-19)" in texts(page, "#count")[0]
    page.click("#clear")
    page.get_by_label("Commutative").check()
    assert len(texts(page, "tbody th")) == 18


def test_the_keyboard_alone_reaches_an_atom(page):
    page.goto("toy/")
    texts(page, "tbody")
    page.keyboard.type("/4x4x4")
    with page.expect_navigation(url="**/shape.html*"):
        page.keyboard.press("Enter")
    assert texts(page, "#rank") == ["49"]
    for _ in range(12):
        page.keyboard.press("Tab")
        if page.locator("#lineage a.explicit:focus").count():
            break
    with page.expect_navigation():
        page.keyboard.press("Enter")
    assert texts(page, "#lineage text") == ["2×2×2 in 7", "atom"]


def test_a_shapes_page(page, cli, toy, tmp_path):
    page.goto("toy/shape.html?shape=2x2x2&field=f2")
    assert texts(page, "#figures dd")[-2:] == ["7", "gap 0: this rank is optimal"]
    assert texts(page, "#dependents .chips:nth-of-type(1) a") == ["2×2×4", "4×4×4"]
    assert texts(page, "#dependents .chips:nth-of-type(2) a") == ["2×4×4"]
    assert page.locator("#products li").count() == 7
    assert page.locator("#products :is(.plus, .minus)").count() == 36
    assert "@misc{fmmcat-2x2x2-F2," in texts(page, "#bibtex pre")[0]

    page.goto("toy/shape.html?shape=3&commutative=1")
    assert texts(page, "#fields .current td") == ["27", "23†", "21", "21†"]
    _, *command, _ = texts(page, "#command pre")[0].replace("DIR", str(toy)).split()
    assert cli(*command, tmp_path / "got.json")[0] == 0
    assert '"rank": 21' in cli("verify", tmp_path / "got.json", "--json")[1]


def test_a_credit_stays_text(page, awkward):
    page.goto("toy/shape.html?shape=4x4x4")
    first, credit = texts(page, "#credits li")
    assert "Strassen" in first
    assert all(text in credit for text in (awkward.author, awkward.citation, awkward.licence))
    assert page.locator("main script, main img").count() == 0
    assert r"100\%" in texts(page, "#bibtex details pre")[0]


def test_a_wrong_address_gets_an_explanation(page):
    page.goto("toy/shape.html?shape=9x9x9")
    assert "sides run from 2 to 4" in texts(page, "#problem")[0]
    page.goto("toy/shape.html?shape=<b>")
    assert "names no shape" in texts(page, "#problem")[0]
    page.goto("toy/shape.html?shape=4&step=gone")
    assert "no scheme gone" in texts(page, "#remark")[0]
    page.goto("toy/?field=F9&sort=nothing&page=99&min_rank=x")
    assert len(texts(page, "tbody th")) == 10


def test_the_plots(page, real):
    page.goto(f"{real}plots.html?m=4&against=lita")
    assert texts(page, "#problem") == [""]
    assert page.locator("#exponents .cell").count() == 64
    assert {"lita_even", "best held"} <= set(texts(page, "#aggregation .legend > span"))
    assert page.locator("#imbalance circle").count() == 16
    # The cubes of side 8 and 9 are below the values of LITA's formulas.
    assert sum(map(int, texts(page, "#wins .bars div"))) == 2
    follow(page, "#exponents a")
    assert texts(page, "#title") == ["2×4×2 over Q"]


def test_nothing_is_wider_than_a_phone_and_dark_mode_is_dark(page):
    page.set_viewport_size({"width": 360, "height": 740})
    page.emulate_media(color_scheme="dark")
    for name in PAGES:
        page.goto(f"toy/{name}")
        assert not any(texts(page, "#problem"))
        assert page.evaluate("document.documentElement.scrollWidth") == 360, name
        colour = page.evaluate("getComputedStyle(document.body).backgroundColor")
        assert max(map(int, colour[4:-1].split(","))) < 64


def test_the_site_also_opens_from_disk(page, root):
    page.goto((root / "a b/toy/index.html").as_uri())
    follow(page, "tbody a")
    assert texts(page, "#rank") == ["7"]
