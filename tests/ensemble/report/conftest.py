import base64
import shutil
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest
from playwright.sync_api import sync_playwright

from crowdsweep.ensemble.report.building.outline import BUILDING_SECTIONS
from crowdsweep.ensemble.report.writer import SECTIONS, write_report

VOID = {"meta", "link", "img", "input"}  # These elements have no end tag.


class Page(HTMLParser):
    """A report, as a tree."""

    def __init__(self, path):
        super().__init__()
        self.path, self.builder = path, ElementTree.TreeBuilder()
        self.feed(path.read_text("utf-8"))
        self.root = self.builder.close()

    def handle_starttag(self, tag, attributes):
        self.builder.start(tag, dict(attributes))
        if tag in VOID:
            self.builder.end(tag)

    def handle_endtag(self, tag):
        closed = self.builder.end(tag)  # The builder closes the last open element, whatever its name.
        assert closed.tag == tag, f"<{closed.tag}> is still open at </{tag}>"

    def handle_data(self, data):
        self.builder.data(data)

    def texts(self, path):
        return ["".join(element.itertext()) for element in self.root.iterfind(path)]

    def text(self, section):
        return " ".join(self.texts(f".//section[@id='{section}']/*"))

    def rows(self, section):
        rows = self.root.iterfind(f".//section[@id='{section}']//tbody/tr")
        return [["".join(cell.itertext()) for cell in row] for row in rows]

    def pictures(self, section):
        """The words in each."""
        images = self.root.iterfind(f".//section[@id='{section}']//img")
        drawings = (ElementTree.fromstring(_decoded(image.get("src"))) for image in images)
        return [[text.text for text in drawing.iterfind(".//{*}text")] for drawing in drawings]

    def save_files(self, folder):
        for link in self.root.iterfind(".//a[@download]"):
            (folder / link.get("download")).write_bytes(_decoded(link.get("href")))


def _decoded(address):
    return base64.b64decode(address.partition(",")[2])


@pytest.fixture(scope="session")
def report():
    """Drawing is slow, so a test may leave out the sections that it has nothing new for."""

    def write(store, without=()):
        with pytest.MonkeyPatch.context() as patch:
            for title in without:
                patch.setitem(SECTIONS, title, lambda data: ())
                patch.setitem(BUILDING_SECTIONS, title, lambda data: ())
            write_report(store, str(store.with_suffix(".html")))
        return Page(store.with_suffix(".html"))

    return write


@pytest.fixture(scope="session")
def waiting():
    return {"model": f"{Path(__file__).with_name('waiting.py')}:Waiting", "replicates": 4}


@pytest.fixture(scope="module")
def browser():
    """The system's Chromium. It lasts for one module, since no other event loop can run while Playwright's does."""
    if not shutil.which("chromium"):
        pytest.skip("needs Chromium")
    flags = ["--disable-background-networking", "--disable-component-update", "--disable-quic", "--disable-sync"]
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        yield chromium
        chromium.close()


@pytest.fixture
def open_page(browser):
    """Opens a file in the browser. The test fails if the page logs an error, or asks for anything but itself."""
    contexts = []
    faults = []

    def call(path, width=1400, height=1000, **options):
        context = browser.new_context(viewport={"width": width, "height": height}, offline=True, **options)
        contexts.append(context)
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", lambda message: message.type in ("error", "warning") and faults.append(message.text))
        page.on("request", lambda request: request.url != path.as_uri() and faults.append(request.url))
        page.goto(path.as_uri())
        return page

    yield call
    for context in contexts:
        context.close()
    assert faults == []
