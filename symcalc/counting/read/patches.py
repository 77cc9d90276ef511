"""JSON patches and pyhf's patch sets, which add a signal to a workspace."""

import hashlib
import json
import os
from collections.abc import Sequence
from typing import Any

import jsonpatch
import jsonpointer

from symcalc.errors import InputError, listing, unknown
from symcalc.files.documents import read_document
from symcalc.reading.node import Node
from symcalc.results import Notice


def load(patches: Sequence[object]) -> list[Node]:
    """Each patch, from its file or as given."""
    return [
        read_document(patch)
        if isinstance(patch, str | os.PathLike)
        else patch
        if isinstance(patch, Node)
        else Node(patch, "patch")
        for patch in patches
    ]


def signals(patch: Node) -> dict[str, Node]:
    """A patch set's patches by name."""
    found = {}
    for item in patch.fields("patches", optional=("metadata", "version"))["patches"].items():
        fields = item.fields("metadata", "patch")
        if (name := fields["metadata"].entries().get("name")) is None:
            raise fields["metadata"].error("needs the key 'name'")
        if name.text() in found:
            raise name.error(f"repeats the name {name.text()!r}")
        found[name.text()] = fields["patch"]
    if not found:
        raise patch.error("holds no patches")
    return found


def apply(
    workspace: Node, patches: Sequence[object], signal: str | None
) -> tuple[Node, tuple[Notice, ...]]:
    """The workspace with each patch applied in turn. ``signal`` chooses from a patch set."""
    nodes, value = load(patches), workspace.value
    if signal is not None and not any(node.is_table for node in nodes):
        raise InputError("signal chooses from a patch set, but no patch is one")
    notices: list[Notice] = []
    for node in nodes:
        if node.is_table:
            choices = signals(node)
            notices += check_digest(workspace, node)
            if signal is None and len(choices) > 1:
                raise node.error(f"is a patch set: choose a signal from {listing(choices)}")
            if signal is not None and signal not in choices:
                raise unknown("signal", signal, choices, node.source)
            node = choices[next(iter(choices)) if signal is None else signal]
        operations: Any = [step.value for step in node.items() if step.entries() is not None]
        try:
            value = jsonpatch.apply_patch(value, operations)
        except (
            jsonpatch.JsonPatchException,
            jsonpointer.JsonPointerException,
            TypeError,
            LookupError,
            AttributeError,
        ) as error:
            reason = str(error)[:160]
            raise node.error(f"does not apply to {workspace.place}: {reason}") from error
    source = f"{workspace.place}, patched" if nodes else workspace.source
    return Node(value, source), tuple(notices)


def check_digest(workspace: Node, patch_set: Node) -> list[Notice]:
    """A patch set records the SHA-256 of the workspace that it was made for."""
    node = patch_set
    for key in ("metadata", "digests", "sha256"):
        if key not in node.entries():
            return []
        node = node.entries()[key]
    text = json.dumps(workspace.value, sort_keys=True, ensure_ascii=False, default=str)
    if hashlib.sha256(text.encode(errors="replace")).hexdigest() == node.value:
        return []
    message = f"{patch_set.source} was made for another workspace than {workspace.place}."
    return [Notice("digest_mismatch", message)]
