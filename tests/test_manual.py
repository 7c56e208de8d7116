import ast
import re

import pytest

from crowdsweep.installation import PACKAGES, source_files

from .docstrings import CHECKOUT, public_names

README, PAGES = CHECKOUT / "README.md", sorted((CHECKOUT / "docs").rglob("*.md"))


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: page.relative_to(CHECKOUT).as_posix())
def test_links_lead_somewhere(page):
    for link in re.findall(r'(?:\]\(|src=")(?!http)([^)"]+)', prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    index = prose(README).partition("## Manual")[2]
    assert [page.name for page in PAGES if f"({page.relative_to(CHECKOUT).as_posix()})" not in index] == []


def test_the_public_names_are_those_that_the_manual_lists():
    exported = {
        (module.removesuffix(".__init__"), name)
        for package in PACKAGES
        for module, file in source_files(package).items()
        for names in re.findall(r"(?m)^__all__ = (\[[^]]*\])", file.read_text(encoding="utf-8"))
        for name in ast.literal_eval(names)
    }
    assert set(public_names()) == exported
