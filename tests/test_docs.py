import re
import shlex
import tomllib
from pathlib import Path

import pytest

from gis_pms.study import parse_study
from scripts.make_docs import pages
from tests.support import command

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def test_the_generated_pages_are_current():
    for path, text in pages().items():
        assert path.read_text("utf-8") == text, "run scripts/make_docs.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_example_studies_are_valid(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists()
    for text in (text for kind, text in blocks(page) if kind == "toml"):
        parse_study(tomllib.loads(text), page.name)


@pytest.mark.slow
def test_the_tutorial_word_for_word(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for kind, text in blocks(ROOT / "docs" / "tutorial.md"):
        if kind in ("toml", "csv"):
            Path({"toml": "my-study.toml", "csv": "new-survey.csv"}[kind]).write_text(text)
        elif kind == "python":
            exec(text, {})
        for line in text.splitlines() if kind == "sh" else ():
            status, _, err = command(capsys, *shlex.split(line)[1:])
            assert status == 0, err
    assert Path("results", "airfield.qgz").exists()
