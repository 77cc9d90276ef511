"""A model of one species from the options of ``zcalc coverage``. Messages name those options."""

from collections.abc import Mapping, Sequence

from symcalc.reading.node import Node, argument
from symcalc.unbinned.read import read_spec
from symcalc.unbinned.spec import Spec


class _Table(Node):
    """A table whose entries each keep a place of their own."""

    def entries(self) -> dict[str, Node]:
        assert isinstance(self.value, Mapping)
        return dict(self.value)


def read_options(
    pdf: str,
    ranges: Mapping[str, Sequence[str]],
    parameters: Mapping[str, float],
    efficiency: str | None = None,
    size: float | None = None,
) -> Spec:
    """The model of ``--pdf``, ``--range``, ``--parameter``, ``--efficiency`` and ``--yield``."""
    signal = {"control": argument("--pdf", pdf)}
    if size is not None:
        signal["yield"] = argument("--yield", size)
    tables: dict[str, Node] = {
        "control": _repeated("--range", ranges),
        "parameters": _repeated("--parameter", parameters),
        "species": _Table({"signal": _Table(signal, key="species.signal")}),
    }
    if efficiency is not None:
        tables["efficiency"] = argument("--efficiency", efficiency)
    return read_spec(_Table(tables))


def _repeated(option: str, values: Mapping[str, object]) -> Node:
    entries = {name: argument(f"{option} {name}", value) for name, value in values.items()}
    return _Table(entries, key=option)
