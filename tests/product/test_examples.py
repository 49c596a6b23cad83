"""What the README, the manual and the help texts show must run."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import bayesepi as be

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]
COMMANDS = sorted(path.stem for path in (ROOT / "bayesepi/_cli/commands").glob("[a-z]*.py"))


def examples(page):
    return re.findall(r"^```(python|sh|text)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def words(text):
    """Without the numbers, whose last digit varies with the processor. "Over 99%" is a number too."""
    return " ".join(re.findall("[A-Za-z]+", re.sub(r"(over|under)\s+(?=\d+%)", "", text)))


PAGES = [page for page in (ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))) if examples(page)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: "/".join(page.relative_to(ROOT).parts))
def test_every_example_of_a_page_runs(run, tmp_path, monkeypatch, request, capsys, page):
    """In order, among the files to practise on. A shown answer must have the words that were printed."""
    monkeypatch.chdir(shutil.copytree(ROOT / "docs/data", tmp_path / "work"))
    names, printed = {}, ""
    for language, block in examples(page):
        if language == "text":
            assert words(block) in words(printed)
        elif language == "python":
            if "datasets.paper(" in block:
                request.getfixturevalue("data")("")  # skips without the shared data, so nothing is downloaded
            exec(block, names)
            printed = capsys.readouterr().out
        else:
            for line in re.findall(r"^bayesepi (.*)", block.replace("\\\n", " "), re.M):
                status, printed = run(*shlex.split(line, comments=True))
                assert status == 0 and "NOT converged" not in printed, printed


@pytest.mark.parametrize("command", COMMANDS)
def test_the_example_in_each_help(run, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    example = re.search(rf"^\s+bayesepi ({command} example:.*)", run(command, "--help")[1], re.M)[1]
    status, text = run(*shlex.split(example))
    assert status == 0 and "NOT converged" not in text


def test_the_report_answers_first_escapes_text_and_explains_what_is_left_out(run, tmp_path):
    name = "<script>alert(1)</script>"
    be.datasets.simulated().assign(region=name).to_csv(tmp_path / "counts.csv")
    assert run("report", tmp_path / "counts.csv", "--si-mean", 4.8, "--si-sd", 2.3, "--out", tmp_path)[0] == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<h1>The epidemic is growing.</h1>" in page and re.search("above 1 since 2021-03-(29|30|31)", page)
    assert "<script" not in page and "&lt;script&gt;" in page
    assert (
        "Contact kinks, Contact drift and Piecewise SIR are left out.</b> The population is unknown" in page
    )
    assert not re.search(r'(src|href)="(?!data:)', page)
