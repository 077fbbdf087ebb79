"""The manual's examples run, its reference matches the code, and its links work on a git host."""

import importlib
import os
import re
import sys
from pathlib import Path

import pytest
from support import ROOT, finish, start

import ddhet
from ddhet.readers.device_file import examples

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# Commands that install, submit or take minutes have tests or trials of their own.
ELSEWHERE = re.compile(
    r"launch/|benchmarks/|pip |conda |docker |apptainer |activate|ddhet paper|gaas-alas"
)


def blocks(language):
    found = {
        page: re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.S)
        for page in PAGES
    }
    kept = {page: [b for b in texts if not ELSEWHERE.search(b)] for page, texts in found.items()}
    return [pytest.param(texts, id=page.name) for page, texts in kept.items() if texts]


@pytest.mark.parametrize("texts", blocks("python"))
def test_python_examples(texts):
    exec("\n".join(texts), {})


@pytest.mark.parametrize("texts", blocks("toml"))
def test_device_examples(texts):
    for text in texts:
        Path("cell.toml").write_text(text, "utf-8")
        assert ddhet.jv(ddhet.load("cell.toml"), nodes=100).voc > 0


@pytest.mark.parametrize("texts", blocks("sh"))
def test_shell_examples(texts, monkeypatch):
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable), prepend=os.pathsep)
    Path("page.sh").write_text(
        'set -e\nddhet() { python -m ddhet "$@"; }\n' + "\n".join(texts), "utf-8"
    )
    result = finish(start("-c", "import os; os.execvp('bash', ['bash', 'page.sh'])"))
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    """As a git host follows them. `mkdocs build` checks those of the site."""
    links = re.findall(r'(?:\]\(|src=")(?!https?:)([^)"]+)', page.read_text("utf-8"))
    for path, _, anchor in (link.partition("#") for link in links):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


@pytest.fixture
def tools(monkeypatch):
    pytest.importorskip("mkdocs")
    monkeypatch.syspath_prepend(ROOT / "docs" / "tools")
    return importlib.import_module("hooks")


def test_the_reference_is_that_of_the_code(tools):
    for name, text in tools.generated_pages().items():
        committed = (ROOT / "docs" / name).read_text("utf-8")
        assert committed == text, f"docs/{name} is out of date: run python docs/tools/hooks.py"


@pytest.mark.parametrize("entry", ["", "width: µm."])
def test_a_key_must_have_a_meaning(tools, monkeypatch, entry):
    monkeypatch.setattr(ddhet.Geometry, "__doc__", f"A plane.\n\nAttributes:\n    {entry}\n.")
    with pytest.raises(ValueError, match=r"Geometry\.width has no meaning"):
        tools.generated_pages()


def test_examples_give_the_efficiency_that_they_state():
    titles = {name: path.read_text("utf-8").splitlines()[0] for name, path in examples().items()}
    stated = {name: title for name, title in titles.items() if "%" in title}
    assert stated
    for name, title in stated.items():
        assert f" {ddhet.jv(ddhet.load(name)).efficiency:.1f}%" in title
