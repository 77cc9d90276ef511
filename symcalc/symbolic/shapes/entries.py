"""The named shapes as entries of the catalogue."""

import sympy as sp
from sympy.printing.numpy import SciPyPrinter

from symcalc.kernels.entry import Entry
from symcalc.symbolic.evaluate import vectorised
from symcalc.symbolic.parse import symbol
from symcalc.symbolic.shapes.named import SHAPES


def entry(name: str) -> Entry:
    shape = SHAPES[name]
    latex = rf"f(x) \propto {sp.latex(shape.expression, ln_notation=True)}"
    meanings = dict.fromkeys(shape.arguments, "")
    return Entry(name, shape.summary, shape.source, meanings, latex, str(shape.expression))


def python(name: str) -> str:
    shape, printer = SHAPES[name], SciPyPrinter()
    code = printer._print(shape.expression)  # doprint would multiply out a real part
    imports = "".join(f"import {module}\n" for module in sorted(printer.module_imports))
    header = f'def {name}({", ".join(shape.arguments)}):\n    """{shape.summary} Not normalised."""'
    return f"{imports}\n\n{header}\n    return {code}\n".lstrip()


def value(name: str, arguments: list[float]) -> float:
    """The shape at one point, before it is normalised on a range."""
    shape = SHAPES[name]
    statement = shape.statement(*map(symbol, shape.arguments))
    return float(vectorised([statement], shape.arguments)(*arguments)[0])
