"""The documentation site, built strictly and read in real Chromium, offline."""

import inspect
import re
import subprocess
import sys
from functools import cached_property
from pathlib import Path
from pkgutil import resolve_name

import pytest

import dicty_pde

DOCS = Path(__file__).parents[1] / "docs"
DOCUMENTED = re.findall(r"^\.\. auto\w+:: ([\w.]+)(\(\))?", (DOCS / "api.md").read_text(), re.M)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "sphinx", "-W", "--quiet", DOCS, folder]
    built = subprocess.run(command, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    return folder


def test_every_page_works_offline_and_every_formula_is_typeset(site, open_page):
    total = 0
    for source in DOCS.rglob("*.md"):
        page = open_page(site / source.relative_to(DOCS).with_suffix(".html"), site)
        if formulas := page.locator(".math:not(.math *)").count():
            page.evaluate("MathJax.startup.promise")
            assert page.locator("mjx-container").count() == formulas, source.name
            # MathJax shows a command that it does not know in red.
            wrong = page.locator("mjx-merror, mjx-mtext[style*=red]")
            assert wrong.all_text_contents() == [], source.name
        total += formulas
        page.close()
    assert total > 5


def test_search_finds_pages_and_functions(site, open_page):
    page = open_page(site / "index.html", site)
    for word, target in (("kymograph", "glossary.html"), ("open_sweep", "dicty_pde.open_sweep")):
        page.fill("input.sidebar-search", word)
        page.press("input.sidebar-search", "Enter")
        page.wait_for_url(f"**/search.html?q={word}*")
        link = page.wait_for_selector(f"#search-results a[href*='{target}']")
        assert link.inner_text()


def test_the_reference_has_every_public_name():
    assert {f"dicty_pde.{name}" for name in dicty_pde.__all__} <= {name for name, _ in DOCUMENTED}


def undescribed(function, text):
    """The arguments that have no entry under Args."""
    names = inspect.signature(function).parameters.keys() - {"self"}
    arguments = text.partition("Args:\n")[2]
    return {name for name in names if not re.search(rf"^ +\**{name}: \S", arguments, re.M)}


@pytest.mark.parametrize(("name", "made_for_users"), DOCUMENTED)
def test_the_reference_describes_every_argument(name, made_for_users):
    """A class that the page lists with empty brackets is one that users never call."""
    thing = resolve_name(name)
    assert thing.__doc__
    if inspect.isfunction(thing):
        assert undescribed(thing, thing.__doc__) == set()
        return
    if not made_for_users and "__init__" in vars(thing):
        assert undescribed(thing.__init__, thing.__doc__ + (thing.__init__.__doc__ or "")) == set()
    for key, member in vars(thing).items():
        if not key.startswith("_") and isinstance(member, property | cached_property):
            assert member.__doc__, key
        elif not key.startswith("_") and inspect.isfunction(member):
            assert member.__doc__, key
            assert undescribed(member, member.__doc__) == set(), key
