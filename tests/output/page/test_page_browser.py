"""The report in a real browser."""

import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.random_markets import solve_quietly

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
FLAGS += ["--disable-component-update", "--disable-sync"]
MEASURE = """() => {
    document.querySelectorAll("details").forEach(details => details.open = true);
    const labels = [...document.querySelectorAll("svg text")];
    const outside = labels.filter(label => {
        const own = label.getBoundingClientRect();
        const card = label.closest("figure").getBoundingClientRect();
        return own.left < card.left || own.right > card.right;
    });
    const size = label => parseFloat(getComputedStyle(label).fontSize) * label.getScreenCTM().a;
    return {
        width: document.documentElement.scrollWidth,
        outside: outside.map(label => label.textContent),
        smallest: Math.min(...labels.map(size)),
        labels: labels.length,
    };
}"""

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="no chromium on PATH")


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)
        yield browser
        browser.close()


@pytest.mark.parametrize("width", [375, 1280])
@pytest.mark.parametrize("report", ["awkward", "large"])
def test_it_opens_offline_and_fits_the_window(browser, request, report, width):
    address, messages, requests = request.getfixturevalue(report).as_uri(), [], []
    with browser.new_page(viewport={"width": width, "height": 800}, offline=True) as page:
        page.on("console", lambda message: messages.append(message.text))
        page.on("pageerror", lambda error: messages.append(error.message))
        page.on("request", lambda sent: requests.append(sent.url))
        page.goto(address)
        found = page.evaluate(MEASURE)
    assert messages == []
    assert requests == [address]
    assert found["width"] <= width
    assert found["labels"] > 100
    assert found["outside"] == []
    assert found["smallest"] >= 10.5


def test_a_long_table_is_searched_on_a_screen_and_cut_short_in_print(browser, large):
    clipped = """() => [...document.querySelectorAll("div.table .scroll")].map(
        box => Math.max(box.scrollHeight - box.clientHeight, box.scrollWidth - box.clientWidth)
    )"""
    with browser.new_page(viewport={"width": 703, "height": 800}, offline=True) as page:
        page.goto(large.as_uri())
        lines = page.locator("#products details.table").first
        lines.locator("summary").click()
        assert lines.locator(".search span").inner_text() == "The first 200 of 2,000 found"
        lines.locator("input").fill("NORTH 999")
        [found] = lines.locator("tbody tr:visible").all_inner_texts()
        assert found.split()[:3] == ["Product", "999", "north"]
        assert max(page.evaluate(clipped)) > 1000
        page.emulate_media(media="print")
        assert max(page.evaluate(clipped)) <= 1
        products = page.locator("#products div.table").first
        assert products.locator("tbody tr:visible").count() == 60
        assert "At most 60 lines are printed" in products.inner_text()


@pytest.mark.parametrize(("media", "width"), [("screen", 1280), ("print", 703)])
def test_the_widest_table_of_lines_fits_and_breaks_no_word(browser, tmp_path, media, width):
    rows = [
        f"Eastgate,108-NAV-{size},Cardigan,Navy,{size},19,49.99,30,2,3" for size in ("S", "M", "XL")
    ]
    header = "Store,SKU,Style,Colour,Size,Cost,Price,Forecast,On Hand,Warehouse Stock"
    (tmp_path / "s.csv").write_text("\n".join([header, *rows]))
    carton = {"contents": {"108-NAV-S": 1, "108-NAV-M": 2}, "stock": 2}
    study = {"segments": str(tmp_path / "s.csv"), "prepacks": {"A": carton}, "cv": 0.3}
    solve_quietly(study | {"distribution": "gamma"}).report(tmp_path / "plan.html")
    lines_of = """cell => {
        const range = document.createRange();
        range.selectNodeContents(cell);
        return range.getClientRects().length;
    }"""
    with browser.new_page(viewport={"width": width, "height": 800}, offline=True) as page:
        page.goto((tmp_path / "plan.html").as_uri())
        page.emulate_media(media=media)
        box = page.locator(".scroll").last
        headers = box.locator("thead th").all_inner_texts()
        assert headers[:6] == ["Product", "Store", "Style", "Colour", "Size", "Units"]
        assert box.evaluate("box => box.scrollWidth - box.clientWidth") <= 1
        assert box.locator("tbody th").first.evaluate(lines_of) == 1
