"""Opening files safely: an output appears whole or not at all, and never replaces an input."""

import os
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TypeAlias

from symcalc.errors import InputError, listing

PathLike: TypeAlias = str | os.PathLike[str]

_inputs: ContextVar[set[Path] | None] = ContextVar("inputs", default=None)


@contextmanager
def protecting_inputs() -> Iterator[None]:
    """Within this block, no file that has been read can be written."""
    token = _inputs.set(set())
    try:
        yield
    finally:
        _inputs.reset(token)


@contextmanager
def reading(path: PathLike) -> Iterator[Path]:
    """Every reader opens its file in this block, which turns the system's errors into ours."""
    file = Path(path)
    if (inputs := _inputs.get()) is not None:
        inputs.add(file)
    try:
        if "\0" in str(file) or not file.exists():
            raise InputError(f"{file}: no such file")
        if file.is_dir():
            raise InputError(f"{file} is a folder, not a file")
        yield file
    except OSError as error:
        raise InputError(f"{file}: cannot read it: {error.strerror or error}") from error


@contextmanager
def foreign(path: PathLike, kind: str) -> Iterator[Path]:
    """``reading``, for a format whose library may raise anything at a damaged file."""
    with reading(path) as file:
        try:
            yield file
        except (InputError, MemoryError, PermissionError):
            raise
        except Exception as error:
            reason = str(error).strip().partition("\n")[0][:200] or type(error).__name__
            raise InputError(f"{file}: cannot read it as {kind}: {reason}") from error


def split_address(address: PathLike) -> tuple[Path, str | None]:
    """The file, and the tree, histogram or sheet in it: FILE.root:NAME or FILE.xlsx:NAME."""
    text = os.fspath(address)
    found = re.fullmatch(r"(.*\.(?:root|xlsx|xlsm)):(.*)", text, re.IGNORECASE)
    if found is None or os.path.lexists(text):
        return Path(text), None
    return Path(found[1]), found[2] or None


def check_output(path: PathLike, extensions: Collection[str]) -> str:
    """The output's extension in lower case. Call it early, to fail before a long computation."""
    file = Path(path)
    if (extension := file.suffix.lower()) not in extensions:
        raise InputError(f"{file}: the extension must be one of {listing(extensions)}")
    check_target(file)
    return extension


def check_target(path: PathLike) -> Path:
    """The file that would be written, behind any links, if nothing speaks against it so far."""
    file = Path(path)
    try:
        target = Path(os.path.realpath(file))
        if not target.parent.is_dir():
            raise InputError(f"{file}: the folder {file.parent} does not exist")
        if target.exists():
            if any(read.exists() and target.samefile(read) for read in _inputs.get() or ()):
                raise InputError(f"{file} is an input; choose another name for the output")
            if not target.is_file():
                raise InputError(f"{file} is not a regular file")
    except OSError as error:
        raise _unwritable(file, error) from error
    for needed in (target.parent, target):
        if needed.exists() and not os.access(needed, os.W_OK):
            raise InputError(f"{file}: cannot write it: {needed} is read-only")
    return target


@contextmanager
def writing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path beside ``path``, and rename it to ``path`` if the block succeeds."""
    file, target = Path(path), check_target(path)
    scratch = target.with_name(f".{os.urandom(6).hex()}.partial{file.suffix.lower()}")
    try:
        yield scratch
        if target.exists():
            scratch.chmod(target.stat().st_mode)
        scratch.replace(target)
    except OSError as error:
        raise _unwritable(file, error) from error
    finally:
        scratch.unlink(missing_ok=True)


def _unwritable(file: Path, error: OSError) -> InputError:
    return InputError(f"{file}: cannot write it: {error.strerror or error}")


def write_text(path: PathLike, text: str) -> None:
    with writing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
