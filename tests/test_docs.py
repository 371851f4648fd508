import re
import shlex

import pytest

import jaxshadow as js
from jaxshadow.cli.parser import parse
from tests.commands import ROOT, TINY, jaxshadow

PAGES = [ROOT / "README.md", ROOT / "BENCHMARKS.md", *sorted((ROOT / "docs").glob("*.md"))]
TOO_LONG = ("reproduce", "benchmark")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(), {}
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "python":
            exec(compile(block, page.name, "exec"), names)
        for line in block.splitlines() if language == "sh" else ():
            program, *arguments = shlex.split(line, comments=True)
            if program == "jaxshadow" and arguments[0] not in TOO_LONG:
                outcome = jaxshadow(*arguments, *([*TINY, "--config.num_shots=12"] if arguments[0] == "train" else []))
                assert outcome.code == 0, (line, outcome.err)
            elif program in ("jaxshadow", "bin/train"):
                parse(["train", *arguments] if program == "bin/train" else arguments)
    for link in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / link).exists(), link


def test_the_api_page_names_everything_public():
    text = (ROOT / "docs" / "api.md").read_text()
    assert [name for name in js.__all__ if not re.search(rf"`{name}\b", text)] == []
