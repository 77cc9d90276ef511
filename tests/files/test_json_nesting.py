"""Brackets and quotes inside JSON's strings neither hide a deep nesting nor feign one."""

import json

import pytest

from symcalc import InputError
from symcalc.files.documents import MAX_DEPTH, read_document


@pytest.mark.parametrize("text", ["]" * 99, "[" * 99, '"]]', "\\", '\\"[['])
def test_only_brackets_outside_strings_count(tmp_path, text):
    path, value = tmp_path / "deep.json", 0
    for _ in range(MAX_DEPTH):
        value = [text, value]
    path.write_text(json.dumps(value))
    assert read_document(path).value == value
    path.write_text(json.dumps([text, value]))
    with pytest.raises(InputError, match="nested more than"):
        read_document(path)
