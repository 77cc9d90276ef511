"""The example script, against what Argüelles et al. find in their section 4."""

import re
import runpy
import sys

import pytest


def test_the_peak_of_section_4(pytestconfig, monkeypatch, capsys, tmp_path):
    options = "--fit-events 10000 --toy-events 10000 --toys 20 --steps 40 --jobs 1 --output"
    monkeypatch.setattr(sys, "argv", ["example", *options.split(), str(tmp_path)])
    runpy.run_path(pytestconfig.rootpath / "examples/finite_simulation.py", run_name="__main__")
    effective, poisson, coverage = (
        [tuple(map(float, pair)) for pair in re.findall(r"([\d.]+) ± +([\d.]+)", line)]
        for line in capsys.readouterr().out.splitlines()
        if "±" in line
    )
    for truth, (value, error), (_, small) in zip([125, 5013], effective, poisson, strict=False):
        assert value == pytest.approx(truth, abs=3 * error)
        assert error > 2 * small
    assert coverage[0][0] > 40 > coverage[1][0]
    assert len(list(tmp_path.glob("*.png"))) == 3
