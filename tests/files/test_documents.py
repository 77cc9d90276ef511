import pytest
from hypothesis import given
from hypothesis import strategies as st

from symcalc import InputError
from symcalc.files.documents import read_document

TEXTS = {
    ".toml": '# é\nname = "µ [{"\n[a]\nb = [1, -2.5]\n',
    ".JSON": '{"name": "µ [{",\n"a": {"b": [1, -2.5]}}\n',
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("documents")

    def read(extension, content):
        path = folder / f"m{extension}"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_document(path).value

    return read


@pytest.mark.parametrize("extension", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32-be", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_any_encoding_and_line_end(read, extension, encoding, end):
    content = TEXTS[extension].replace("\n", end).encode(encoding)
    assert read(extension, content) == {"name": "µ [{", "a": {"b": [1, -2.5]}}


def test_pasted_text(read):
    assert read(".toml", '```toml\na\u00a0= −1\nb = "−\u00a0"\n```\n') == {"a": -1, "b": "−\u00a0"}


@pytest.mark.parametrize(
    ("extension", "content", "message"),
    [
        (".toml", "a = 1\nb = = 2\n", "m.toml, line 2, column 5: invalid value: 'b = = 2'"),
        (".toml", "a = [1,\n", "m.toml, line 1, column 8"),
        (".toml", "a = 1\na = 2\n", "line 2.*cannot overwrite"),
        (".toml", "a = “x”\n", "quotes must be straight"),
        (".toml", "a = " + "[" * 9999, "line 1, column 69: nested more than 64 deep"),
        (".toml", "a" + ".a" * 9999 + " = 1", "nested more than 64 deep"),
        (".toml", "a = " + "9" * 9999, "digits"),
        (".toml", " \n", "is empty"),
        (".json", '{"a": {"b": 1},\n "b": 2, "\\u0061": 3}', "line 2, column 10: the key .* twice"),
        (".json", '{"NaN": [NaN]}', "column 10: a number must be finite, got NaN"),
        (".json", "[" * 9999, "nested more than 64 deep"),
        (".json", '{"a": 1,\n}', "m.json, line .*comma"),
        (".json", '// a\n{"a": 1}', "line 1, column 1: a comment .* JSON has none"),
        (".yaml", "a: 1", "must be .toml or .json"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_is_named(read, extension, content, message):
    with pytest.raises(InputError, match=message):
        read(extension, content)


PIECES = [*"[]{}\"'=:,.\n#\\a1- \0", '"""', "NaN", "1e999", '"a"', "\u00a0", "```", "1979-05-27T"]


@given(
    st.sampled_from([".toml", ".json"]),
    st.lists(st.sampled_from(PIECES), max_size=30).map("".join) | st.binary(),
)
def test_any_file_gives_a_value_or_an_input_error(read, extension, content):
    try:
        assert extension == ".json" or isinstance(read(extension, content), dict)
        read(extension, content)
    except InputError as error:
        assert f"m{extension}" in str(error)
