"""Consoles that lack symbols, and streams that cannot be written."""

import io
import os
import subprocess
import sys

import pytest

from symcalc.cli.main import COMMANDS, run

ZCALC = [sys.executable, "-c", "from symcalc.cli.main import main; main()"]
NARROW = pytest.mark.parametrize("encoding", ["ascii", "cp1252"])


@pytest.fixture
def printed(monkeypatch):
    """What a command prints on a console that refuses any character outside its encoding."""

    def call(encoding, *arguments):
        console = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
        with monkeypatch.context() as patch:
            patch.setenv("COLUMNS", "80")
            patch.setattr(sys, "stdout", console)
            patch.setattr(sys, "stderr", console)
            run([str(argument) for argument in arguments])
        return console.buffer.getvalue().decode(encoding)

    return call


@pytest.mark.parametrize(
    ("text", "encoding", "spelled"),
    [
        ("−2σ", "ascii", "-2 sigma"),
        ("3 ± 1 at −2σ", "cp1252", "3 ± 1 at -2 sigma"),
        ("3 ± 1", "ascii", "3 +/- 1"),
        ("Σw², χ² and Δχ²", "ascii", "sum w^2, chi^2 and Delta chi^2"),
        ("10⁻¹⁴ ≤ log₁₀ xᵢ", "cp1252", "10^-14 <= log10 x_i"),
        ("s/√b, 2·Φ(−Z), q̃_μ", "ascii", "s/sqrt b, 2*Phi(-Z), q~_mu"),
        ("Argüelles, Λ, λ, 信", "ascii", r"Arguelles, Lambda, lambda, \u4fe1"),
        ("−2σ", "utf-8", "−2σ"),
    ],
)
def test_symbols_are_spelled_out(printed, text, encoding, spelled):
    assert f"unknown command '{spelled}'" in printed(encoding, text)


@NARROW
def test_a_table_stays_aligned(printed, encoding, tmp_path):
    (tmp_path / "t.csv").write_text("name,s,b\nχ→γγ,10,5\nee,1,50\n", encoding="utf-8")
    lines = printed(encoding, "significance", "--table", tmp_path / "t.csv").splitlines()
    first = next(index for index, line in enumerate(lines) if "chi->gamma gamma" in line)
    header, rule, *rows = lines[first - 2 : first + 2]
    assert set(rule) == {"-"}
    assert {len(line.rstrip()) for line in [header, *rows]} == {len(rule)}


@NARROW
def test_results_and_warnings_lose_no_symbol(printed, encoding):
    text = printed(encoding, "limit", "--n", 1, "--b", 2, "--method", "asymptotic")
    assert "-2 sigma" in text
    assert "Warning" in text
    assert not set(text) & set("?\\")


@NARROW
@pytest.mark.parametrize("command", ["-h", *COMMANDS])
def test_help_loses_no_symbol(printed, encoding, command):
    text = printed(encoding, command, "--help")
    assert text.count("?") == printed("utf-8", command, "--help").count("?")
    assert "Usage" in text
    assert "\\u" not in text


def test_the_encoding_comes_from_the_environment():
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    text = subprocess.check_output([*ZCALC, "limit", "--n", "12", "--b", "10"], env=environment)
    assert "-2 sigma" in text.decode("ascii")


def redirected(redirection, *arguments, **streams):
    command = ["sh", "-c", f'exec "$@" {redirection}', "sh", *ZCALC, *arguments]
    environment = {name: x for name, x in os.environ.items() if name != "PYTHONUNBUFFERED"}
    return subprocess.run(command, stderr=subprocess.PIPE, text=True, env=environment, **streams)


LINES = pytest.mark.parametrize(
    "line", ["convert --z 5", "convert --z 5 --json", "convert --help", "--version"]
)


@LINES
def test_a_closed_stdout_gives_one_message(line):
    ran = redirected(">&-", *line.split())
    assert (ran.returncode, ran.stderr) == (2, "Error: cannot print the result: stdout is closed\n")


@LINES
def test_a_reader_that_has_left_is_no_news(line):
    reader, writer = os.pipe()
    os.close(reader)
    ran = redirected("", *line.split(), stdout=writer)
    os.close(writer)
    assert (ran.returncode, ran.stderr) == (1, "")


def test_a_file_is_written_though_stdout_is_closed(tmp_path):
    redirected(">&-", "scan", "--s", "10", "--vary", "b=1,2", "--output", tmp_path / "z.csv")
    assert len((tmp_path / "z.csv").read_text().splitlines()) == 3


@pytest.mark.parametrize(("z", "status", "is_printed"), [("5", 0, True), ("five", 2, False)])
def test_a_closed_stderr_changes_nothing_else(z, status, is_printed):
    ran = redirected("2>&-", "convert", "--z", z, stdout=subprocess.PIPE)
    assert (ran.returncode, bool(ran.stdout)) == (status, is_printed)
