"""The manual's links and benchmark commands lead somewhere."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def prose(page: Path) -> str:
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)


def anchors(page: Path) -> set[str]:
    headings = re.findall(r"^#+ (.+)", prose(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def resolves(page: Path, link: str) -> bool:
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


def runnable(module: str) -> bool:
    *packages, name = module.split(".")
    folder = ROOT.joinpath(*packages)
    return (folder / f"{name}.py").exists() or (folder / name / "__main__.py").exists()


@each_page
def test_relative_links_and_anchors_resolve(page: Path) -> None:
    links = re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose(page))
    assert [link for link in links if not resolves(page, link)] == []


@each_page
def test_named_benchmarks_exist(page: Path) -> None:
    modules = re.findall(r"-m\s+(benchmarks(?:\.\w+)+)", page.read_text(encoding="utf-8"))
    assert [module for module in modules if not runnable(module)] == []
