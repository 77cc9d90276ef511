"""The import rules of docs/architecture.md."""

import ast
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
FIELDS = {"counting", "weighted", "template"}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def loaded_by(code):
    report = "; import sys; print(*{name.split('.')[0] for name in sys.modules})"
    return set(subprocess.check_output([sys.executable, "-c", code + report], text=True).split())


def test_who_imports_what():
    for path in [*ROOT.glob("symcalc/**/*.py"), *ROOT.glob("cli/*.py")]:
        home = path.relative_to(ROOT).parts[path.is_relative_to(ROOT / "symcalc")]
        for package, *inner in imports(path):
            assert package not in ("formulas", "pyhf", "tests"), path
            assert package != "sympy" or home == "symbolic", path
            assert package not in ("typer", "rich") or home == "cli", path
            if package == "symcalc" and inner:
                assert inner[0] != "cli", path
                if home in FIELDS | {"kernels", "files", "symbolic"}:
                    assert inner[0] not in FIELDS - {home}, path


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import symcalc", "numpy"),
        ("from symcalc import kernels; kernels.z_exact(2, 0.1)", "scipy sympy mpmath numba rich"),
        *(
            (f"from symcalc.cli.main import run; run({line.split()})", "scipy sympy mpmath numba")
            for line in (
                "significance --s 10 --b 5 --tau 8",
                f"significance --table {ROOT}/examples/data/on_off.csv --method binomial",
                f"significance {ROOT}/examples/models/regions.toml",
                "convert --z 5",
            )
        ),
    ],
)
def test_what_is_not_loaded(code, absent):
    assert not loaded_by(code) & set(absent.split())


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = {".".join(p.parent.relative_to(ROOT).parts) for p in ROOT.glob("symcalc/**/*.py")}
    assert set(listed) == found | {"symcalc.cli"}
