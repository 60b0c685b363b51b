"""Every example of the manual, run as written. `...` stands for any text."""

import doctest
import re
from pathlib import Path

import pytest

import cavity
import enumeration
import famsym
from derivations import tables

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_and_links(page, cli):
    text, names = page.read_text(encoding="utf-8"), {}
    for kind, block in re.findall(r"```(console|pycon)\n(.*?)```", text, re.S):
        if kind == "pycon":
            example = doctest.DocTestParser().get_doctest(block, names, page.name, None, 0)
            assert doctest.DocTestRunner().run(example, clear_globs=False).failed == 0
            names = example.globs
            continue
        for program, line, shown in re.findall(r"^\$ (\w+) (.*)\n((?:[^$].*\n)*)", block, re.M):
            if program == "cat":
                Path(line).write_text(shown)
                continue
            done = cli(line.replace('"', ""))  # A shell needs quotes around a rule such as ceil(z/2).
            assert done.status == ("FAILED" in shown), done.err
            assert "..." in shown or done.out == shown
            lines = iter(done.out.split("\n"))
            for wanted in (line for line in shown.splitlines() if line != "..."):
                pattern = ".*".join(re.escape(part.rstrip()) for part in wanted.split("..."))
                assert any(re.fullmatch(pattern, line) for line in lines), f"{wanted!r} is not in\n{done.out}"

    for target, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", text):
        assert (page.parent / target).exists()
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in (page.parent / target).read_text("utf-8").lower()


@pytest.mark.parametrize("package", [famsym, enumeration, cavity])
def test_the_reference_lists_exactly_the_public_names(package):
    listed = re.findall(rf"`{package.__name__}\.(\w+)`", (ROOT / "docs" / "reference.md").read_text(encoding="utf-8"))
    assert set(listed) == set(package.__all__)
    assert all(getattr(package, name).__doc__ for name in listed)


def test_the_page_of_series_is_current():
    assert tables.PAGE.read_text(encoding="utf-8") == tables.render(), "run python -m derivations.tables"
    for path in tables.PAGE.with_suffix("").glob("z?_f?.json"):
        saved = famsym.load(path)
        assert enumeration.series(saved.model.z, saved.model.f, 9).s == saved.s.truncated(9)


def test_the_files_that_the_architecture_and_the_recipes_name_exist():
    text = "".join((ROOT / name).read_text(encoding="utf-8") for name in ("docs/architecture.md", "CONTRIBUTING.md"))
    paths = re.findall(r"`((?:famsym|enumeration|cavity|tests)/[\w/.*]+)`", text)
    assert paths and [path for path in paths if not any(ROOT.glob(path))] == []


def test_the_site_has_a_place_for_every_page():
    listed = re.findall(r"^[\w/-]+$", (ROOT / "docs" / "site" / "contents.md").read_text(encoding="utf-8"), re.M)
    pages = [*PAGES, *ROOT.glob("docs/*.ipynb"), *ROOT.glob("docs/site/*.rst"), *ROOT.glob("derivations/*.md")]
    assert {"README", *listed} == {page.relative_to(ROOT).with_suffix("").as_posix() for page in pages}
