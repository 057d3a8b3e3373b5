"""Every link, picture and anchor of the manual leads somewhere."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")])


def prose(page):
    return re.sub(r"(?ms)^ *```.*?^ *```", "", page.read_text())


def anchors(page):
    """As GitHub makes them from the headings."""
    titles = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def links(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        yield link, (page.parent / path).resolve() if path else page, anchor


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_and_anchors_lead_somewhere(page):
    assert not [
        link for link, path, anchor in links(page) if not path.exists() or (anchor and anchor not in anchors(path))
    ]


def test_the_readme_links_to_every_page():
    assert set(PAGES) - {path for _, path, _ in links(ROOT / "README.md")} == {ROOT / "README.md"}


def test_pages_that_the_code_names_exist():
    files = [*(ROOT / "mccle_ros").rglob("*.py"), *(ROOT / "config").glob("*.yaml"), *(ROOT / "scripts").iterdir()]
    named = {(file.name, page) for file in files for page in re.findall(r"docs/[\w/-]+\.md", file.read_text())}
    assert named and not {(file, page) for file, page in named if not (ROOT / page).exists()}
