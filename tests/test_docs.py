"""The commands and the code in the README, the docs, docstrings and --help do what they show."""

import doctest
import pkgutil
import re
import shlex
import shutil
from importlib import import_module
from pathlib import Path

import pytest

import symcalc
from symcalc.cli.main import COMMANDS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NUMBER = re.compile(r"(?<![\w.])-?\d+(?:\.\d+)?(?:e[-+]?\d+)?")


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    for folder in ("models", "data"):
        shutil.copytree(ROOT / "examples" / folder, tmp_path / "examples" / folder)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page(page, zcalc, scratch, capsys):
    text, namespace = page.read_text(encoding="utf-8"), {}
    for link in re.findall(r"\]\((?!http|#)([^)#]+)", text):
        assert (page.parent / link).exists(), link
    for language, block in re.findall(r"^```(\w*)\n(.*?)^```$", text, re.MULTILINE | re.DOTALL):
        if language == "python":
            exec(block, namespace)
            shown = " ".join(re.findall(r"print\(.*\)  # (.*)", block))
            assert set(NUMBER.findall(shown)) <= set(NUMBER.findall(capsys.readouterr().out))
        elif language == "console":
            for entry in re.split(r"^\$ ", block.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
                line, _, shown = entry.partition("\n")
                program, *arguments = shlex.split(line)
                assert program == "zcalc"
                printed = zcalc.text(*arguments)
                assert set(NUMBER.findall(shown)) <= set(NUMBER.findall(printed)), line


@pytest.mark.parametrize("command", COMMANDS)
def test_the_examples_in_help(command, zcalc, scratch):
    text = zcalc(command, "--help").out
    assert max(map(len, text.splitlines())) <= 80
    lines = re.findall(rf"^ +zcalc ({command} .*)", text.replace("\\\n", " "), re.MULTILINE)
    assert lines
    for line in lines:
        assert zcalc.text(*shlex.split(line))


def test_docstrings(scratch):
    modules = pkgutil.walk_packages(symcalc.__path__, "symcalc.")
    names = [module.name for module in modules if ".fast" not in module.name]
    results = [doctest.testmod(import_module(name)) for name in names]
    assert sum(result.attempted for result in results) > 30
    assert not sum(result.failed for result in results)
