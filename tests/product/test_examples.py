"""What the README and the help texts show must run."""

import re
import shlex
from pathlib import Path

import pytest

import bayesepi as be

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]
README = (ROOT / "README.md").read_text()
COMMANDS = sorted(path.stem for path in (ROOT / "bayesepi/_cli/commands").glob("[a-z]*.py"))


def test_the_readmes_examples(run, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for block in re.findall(r"```python\n(.*?)```", README, re.S):
        exec(block, {})
    assert "Rt on 2021-05-03" in capsys.readouterr().out
    assert [run(*shlex.split(line))[0] for line in re.findall(r"^bayesepi (.*)", README, re.M)] == [0, 0]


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
    page = (tmp_path / "report.html").read_text()
    assert "<h1>The epidemic is growing.</h1>" in page and re.search("above 1 since 2021-03-(29|30|31)", page)
    assert "<script" not in page and "&lt;script&gt;" in page
    assert page.count("is left out. The population is unknown") == 3
    assert not re.search(r'(src|href)="(?!data:)', page)
