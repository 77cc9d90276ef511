"""The likelihood as iminuit takes it. The minimum is that of test_model.py's reference fit."""

import numpy as np
import pytest
from iminuit import Minuit

from symcalc import InputError


def test_the_cost_gives_iminuit_names_limits_and_a_gradient(peak):
    cost = peak.negative_log_likelihood()
    minuit = Minuit(cost, **cost.start).migrad()
    assert (minuit.parameters, minuit.limits["Phi"]) == (("Omega", "Phi"), (0, np.inf))
    assert minuit.ngrad > 0
    assert minuit.fval == pytest.approx(179.211104, abs=1e-3)
    assert cost(125, 5000) == cost([125, 5000]) == cost(Phi=5000, Omega=125)
    with pytest.raises(InputError, match="one value for each of Omega, Phi"):
        cost(125)
