"""The chain of lifetime.toml in RooFit, for ROOT's Python. Prints seconds, tau and its error."""

import sys
import time

import numpy as np
import ROOT


def chain(columns):
    m, t = ROOT.RooRealVar("m", "", 5337, 5567), ROOT.RooRealVar("t", "", 0, 10)
    size = len(columns["m"])
    slope, tau = ROOT.RooRealVar("slope", "", 0, -0.1, 0.1), ROOT.RooRealVar("tau", "", 1.5, 0.1, 9)
    yields = [ROOT.RooRealVar(name, "", size / 2, 0, 2 * size) for name in ("signal", "other")]
    peak = ROOT.RooGaussian("peak", "", m, ROOT.RooFit.RooConst(5367), ROOT.RooFit.RooConst(23))
    background = ROOT.RooExponential("background", "", m, slope)
    total = ROOT.RooAddPdf("total", "", [peak, background], yields)
    rate = ROOT.RooFormulaVar("rate", "-1/tau", [tau])
    decay = ROOT.RooExponential("decay", "", t, rate)
    data = ROOT.RooDataSet.from_numpy(columns, [m, t])

    start = time.perf_counter()
    total.fitTo(data, Extended=True, PrintLevel=-1)
    slope.setConstant()
    splot = ROOT.RooStats.SPlot("splot", "", data, total, yields)
    weighted = ROOT.RooDataSet(
        "weighted", "", data.get(), Import=splot.GetSDataSet(), WeightVar="signal_sw"
    )
    decay.fitTo(weighted, AsymptoticError=True, PrintLevel=-1)
    return time.perf_counter() - start, tau.getVal(), tau.getError()


if __name__ == "__main__":
    ROOT.RooMsgService.instance().setGlobalKillBelow(ROOT.RooFit.ERROR)
    with np.load(sys.argv[1]) as file:
        events = dict(file)
    chain({name: column[:5000] for name, column in events.items()})  # loads and compiles
    print(*min(chain(events) for _ in range(2)))
