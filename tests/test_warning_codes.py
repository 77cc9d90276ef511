"""docs/warnings.md lists every warning code that the source can give, and no other."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parent.parent
SOURCES = [*ROOT.glob("symcalc/**/*.py"), *ROOT.glob("cli/**/*.py")]

#: The calls that take a code first: the class itself, and the helpers that make one.
MAKERS = {"Notice", "flag", "warn"}

#: Each place where that argument is not written out, with the codes that begin there.
INDIRECT = {
    ("counting/read/remarks.py", "code"): {"unused_error", "differs_from_pyhf", "effect_as_factor"},
    ("inference/bayesian.py", "code"): {"prior_cut", "short_chain", "second_minimum"},
    ("weighted/bootstrap.py", "f'failed_{kind}'"): {"failed_toys", "failed_bootstraps"},
    ("counting/read/yield_table/ledger.py", "code"): set(),
    ("counting/rows.py", "code"): set(),
    ("files/notices.py", "notice.message"): set(),  # Python's own warnings.warn
    ("inference/batch.py", "code"): set(),
    ("weighted/coverage/systematics.py", "own.code"): set(),
}


def first_arguments(text):
    for call in ast.walk(ast.parse(text)):
        if not isinstance(call, ast.Call):
            continue
        if getattr(call.func, "id", getattr(call.func, "attr", None)) in MAKERS:
            yield from [*call.args, *(keyword.value for keyword in call.keywords)][:1]


def codes_in_the_source():
    codes = set()
    for path in SOURCES:
        text = path.read_text(encoding="utf-8")
        if not any(f"{maker}(" in text for maker in MAKERS):
            continue
        name = path.relative_to(ROOT).as_posix().removeprefix("symcalc/")
        for argument in first_arguments(text):
            if isinstance(argument, ast.Constant):
                codes.add(argument.value)
            else:
                place = (name, ast.unparse(argument))
                assert place in INDIRECT, "write the code out, or add this place to INDIRECT"
                codes |= INDIRECT[place]
    return codes


def test_the_page_lists_each_code_once():
    page = (ROOT / "docs" / "warnings.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE)
    assert sorted(listed) == sorted(codes_in_the_source())
