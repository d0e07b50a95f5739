"""Every code block, example script and link of the manual works. Docstring examples run as doctests."""

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOT_A_NUMBER = re.compile(r"\b(nan|nat|inf)\b", re.IGNORECASE)


def code_blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if code_blocks(page)], ids=lambda page: page.name)
@pytest.mark.slow
def test_code_blocks_run_and_print(page, tmp_path, monkeypatch, capsys):
    if page.stem == "sktime":
        pytest.importorskip("sktime")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for block in code_blocks(page):
        exec(compile(block, page.name, "exec"), names)
    printed = capsys.readouterr().out
    assert printed
    assert not NOT_A_NUMBER.search(printed)


@pytest.mark.parametrize("script", sorted((ROOT / "docs" / "examples").glob("*.py")), ids=lambda script: script.name)
@pytest.mark.slow
def test_examples_run_and_draw(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(script, run_name="__main__")
    assert (tmp_path / f"{script.stem}.png").stat().st_size > 5000
    assert not NOT_A_NUMBER.search(capsys.readouterr().out)


@pytest.mark.parametrize(
    "printed", ["[nan nan]", "array([ 1., nan])", "(np.float64(nan),)", "2001  NaN", "-inf", "NaT"]
)
def test_a_missing_number_is_noticed_however_it_is_printed(printed):
    assert NOT_A_NUMBER.search(printed)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[#)]", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_page_is_listed_in_the_readme_and_in_the_site():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    contents = "".join((ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("index.md", "manual.rst"))
    pages = [page.stem for page in PAGES[1:] if page.stem != "index"]
    assert [page for page in pages if f"(docs/{page}.md)" not in readme] == []
    assert [page for page in pages if not re.search(rf"^ *{page}$|<{page}>", contents, re.MULTILINE)] == []
