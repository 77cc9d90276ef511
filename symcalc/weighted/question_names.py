"""The names in a question: its parameter of interest, and the parameters that it fixes."""

from collections.abc import Mapping

from symcalc.errors import InputError, listing, unknown
from symcalc.reading.node import argument
from symcalc.unbinned.mixture import Mixture
from symcalc.unbinned.spec import Spec, yield_of

NO_LIKELIHOOD = "is no likelihood, so it gives no significance, limit, profile interval or report"


def default_poi(spec: Spec, mixture: Mixture) -> str:
    """The first species, or if its yield is fixed, the first parameter."""
    first, others = spec.stated_yields[0], set(mixture.names) - set(spec.yield_names.values())
    shapes = [name for name in spec.parameters if name in others]
    if spec.is_fixed(yield_of(next(iter(spec.families)))):
        return shapes[0] if shapes else first
    return next(iter(spec.families))  # the total, if it has a yield in each category


def key_of(spec: Spec, name: str) -> str:
    """Where a name that the user typed stands among the parameters."""
    return spec.yield_names.get(name, name)


def given_values(spec: Spec, option: str, given: Mapping[str, float] | None) -> dict[str, float]:
    """Values by the name of a parameter, a constant or a species, checked."""
    entries = argument(
        option, spec.for_each_category({} if given is None else given, option)
    ).entries()
    spec.typed_names(option, {name: node.number() for name, node in entries.items()})
    known = {*spec.parameters, *spec.yield_names} - set(spec.yield_names.values())
    for name in entries.keys() - known:
        raise unknown("parameter or species", name, known, option)
    return {name: node.number() for name, node in entries.items()}


def check_poi(spec: Spec, mixture: Mixture, poi: str) -> None:
    """Refuse one that is ambiguous, or that the likelihood does not determine."""
    if poi in spec.yield_names and poi in spec.parameters:
        raise InputError(f"poi: {poi!r} names both a species and a parameter")
    for name in spec.derived[poi].parameters if poi in spec.derived else ():
        if not (spec.parameters[name].fixed or name in spec.outside_numbers):
            check_poi(spec, mixture, name)
    if poi not in spec.parameters or poi in mixture.names:
        return
    if spec.parameters[poi].fixed:
        raise InputError(f"poi: {poi} is fixed in the model; free it, or choose another")
    if not any(poi in shape.parameters for shape in spec.all_shapes):
        raise InputError(f"poi: nothing determines {poi}: no shape depends on it")
    raise InputError(
        f"poi: {poi} is found by the fit of {listing(spec.control)} with sWeights, which "
        f"{NO_LIKELIHOOD}; use --conventional, which fits every variable at once, or take the "
        "errors of zcalc fit"
    )
