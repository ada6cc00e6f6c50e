"""The README's snippets and the manual's links."""

import re
import shlex
from pathlib import Path

import pytest

from polarharq.cli import main

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")


def snippet(language):
    (text,) = re.findall(rf"```{language}\n(.*?)```", README, re.S)
    return text


@pytest.mark.long
def test_the_readmes_commands_run_on_its_spec(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("my.toml").write_text(snippet("toml"))
    for line in snippet("sh").splitlines():
        assert main(shlex.split(line)[1:]) == 0, line
    assert Path("fer.png").stat().st_size and Path("core/polarharq_rx.v").stat().st_size


def test_the_readmes_python_gains_with_each_round(capsys):
    exec(snippet("python"), {})
    first, second, third = (float(line.split()[2]) for line in capsys.readouterr().out.splitlines())
    assert first < 0.2 and 0.9 < second < third


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings], link
