"""Random counting models, and their answers from mpmath and pyhf."""

import mpmath as mp
import numpy as np
import pyhf
from scipy.optimize import minimize


def random_model(seed, signal_regions=2, control_regions=2, systematics=3):
    """The tables of a model file with free factors and correlated systematics of both kinds."""
    rng = np.random.default_rng(seed)
    count = signal_regions + control_regions
    backgrounds = {"fixed": {"yields": rng.uniform(1, 8, count).tolist()}}
    for index in range(control_regions):
        yields = rng.uniform(0.5, 10, count)
        yields[signal_regions + index] *= 20
        backgrounds[f"free {index}"] = {"yields": yields.tolist(), "free": True}
    signal = [*rng.uniform(2, 15, signal_regions), *rng.uniform(0, 0.5, control_regions)]
    total = np.sum([table["yields"] for table in backgrounds.values()], axis=0)
    tables = {
        f"effect {index}": {
            "response": str(rng.choice(["linear", "lognormal"])),
            "effects": {
                sample: rng.uniform(-0.15, 0.15, count).tolist()
                for sample in ["signal", *backgrounds]
                if rng.random() < 0.7
            },
        }
        for index in range(systematics)
    }
    return {
        "signal": {"yields": signal},
        "backgrounds": backgrounds,
        "systematics": tables,
        "correlations": [["effect 0", "effect 1", rng.uniform(-0.8, 0.8)]] * (systematics > 1),
        "observed": rng.poisson(total + rng.uniform(0, 2) * np.array(signal)).tolist(),
    }


def exact_z(model, counts=None):
    """Z and the best mu from the model's definition, on the counts or else on Asimov data."""
    free = [name for name, table in model["backgrounds"].items() if table.get("free")]
    systematics = model["systematics"]
    matrix = mp.eye(len(systematics))
    for first, second, value in model["correlations"]:
        i, j = map(list(systematics).index, (first, second))
        matrix[i, j] = matrix[j, i] = value

    def rates(mu, *x):
        factors = dict(zip(free, x, strict=False)) | {"signal": mu}
        total = 0
        for name, table in {"signal": model["signal"], **model["backgrounds"]}.items():
            row = np.array([mp.mpf(y) for y in table["yields"]]) * factors.get(name, 1)
            for theta, source in zip(x[len(free) :], systematics.values(), strict=True):
                for r, effect in enumerate(map(mp.mpf, source["effects"].get(name, []))):
                    linear = source["response"] == "linear"
                    row[r] *= 1 + effect * theta if linear else (1 + effect) ** theta
            total = total + row
        return total

    def cost(*x):
        theta = mp.matrix(x[1 + len(free) :])
        terms = (rate - n * mp.log(rate) for n, rate in zip(counts, rates(*x), strict=True))
        return sum(terms) + (theta.T * precision * theta)[0] / 2

    def lowest(function, start):
        box = [(-0.5, 10)] * (len(start) - len(free) - len(systematics))
        box += [(0.2, 5)] * len(free) + [(-4, 4)] * len(systematics)
        rough = minimize(lambda x: float(mp.re(function(*x))), start, bounds=box, tol=1e-14)
        x, inverse = mp.matrix(rough.x.tolist()), None
        axes = np.eye(len(start), dtype=int)
        for _ in range(4):
            slope = mp.matrix([mp.diff(function, tuple(x), tuple(map(int, a))) for a in axes])
            if inverse is None:
                orders = [[tuple(map(int, a + b)) for a in axes] for b in axes]
                inverse = (
                    mp.matrix([[mp.diff(function, tuple(x), o) for o in r] for r in orders]) ** -1
                )
            x -= inverse * slope
        return function(*x), x

    with mp.workdps(30):
        precision, start = matrix**-1, [1] * len(free) + [0] * len(systematics)
        asimov, counts = counts is None, rates(1, *start) if counts is None else counts
        null, _ = lowest(lambda *x: cost(0, *x), start)
        best, x = (cost(1, *start), [1]) if asimov else lowest(cost, [1, *start])
        return float(mp.sign(x[0]) * mp.sqrt(2 * (null - best))), float(x[0])


def random_workspace(seed, bins=(2, 3)):
    """A workspace with all seven types of modifier."""
    rng = np.random.default_rng(seed)

    def modifier(name, kind, data=None):
        return {"name": name, "type": kind, "data": data}

    def normsys(name):
        sides = {"hi": rng.uniform(1.02, 1.25), "lo": rng.uniform(0.8, 0.98)}
        return modifier(name, "normsys", sides)

    def histosys(name, y):
        shift = rng.uniform(-0.12, 0.12, len(y))
        sides = {"hi_data": y * (1 + shift), "lo_data": y * (1 - shift * rng.uniform(0.6, 1.4))}
        return modifier(name, "histosys", {key: side.tolist() for key, side in sides.items()})

    def errors(name, kind, y):
        return modifier(name, kind, (y * rng.uniform(0.03, 0.2, len(y))).tolist())

    lumi, channels, observations = modifier("lumi", "lumi"), [], []
    for name, count in (("SR", bins[0]), ("CR", bins[0]), ("VR", bins[1])):
        signal = rng.uniform(4, 12, count) * (1 if name == "SR" else 0.05)
        top, fake, other = rng.uniform(5, 30, (3, count))
        top, fake = top * (8 if name == "VR" else 1), fake * (8 if name == "CR" else 1)
        stat = f"stat_{name}"
        samples = {
            "signal": (signal, [modifier("mu", "normfactor"), lumi, normsys("jes")]),
            "top": (
                top,
                [
                    *(modifier("k_top", "normfactor"), normsys("jes"), histosys("jes", top)),
                    errors(stat, "staterror", top),
                ],
            ),
            "other": (other, [lumi, histosys("shape", other), errors(stat, "staterror", other)]),
            "fake": (
                fake,
                [errors("fakes", "shapesys", fake), normsys("rate")]
                if name == "VR"
                else [modifier("transfer", "shapefactor")],
            ),
        }
        listed = [{"name": k, "data": y.tolist(), "modifiers": m} for k, (y, m) in samples.items()]
        channels.append({"name": name, "samples": listed})
        counts = rng.poisson(signal * 0.7 + top + fake + other)
        observations.append({"name": name, "data": counts.tolist()})
    settings = {"auxdata": [1.0], "sigmas": [0.03], "bounds": [[0.5, 1.5]], "inits": [1.0]}
    config = {"poi": "mu", "parameters": [{"name": "lumi", **settings}]}
    return {
        "version": "1.0.0",
        "channels": channels,
        "observations": observations,
        "measurements": [{"name": "fit", "config": config}],
    }


def in_pyhf(workspace):
    """pyhf's model and data, with an optimiser that is tight enough to compare with."""
    pyhf.set_backend("numpy", pyhf.optimize.scipy_optimizer(tolerance=1e-13, maxiter=2000))
    loaded = pyhf.Workspace(workspace)
    model = loaded.model()
    return model, loaded.data(model)


def pyhf_z(model, data):
    q0 = pyhf.infer.test_statistics.q0(
        0.0,
        data,
        model,
        model.config.suggested_init(),
        model.config.suggested_bounds(),
        model.config.suggested_fixed(),
    )
    return float(np.sqrt(q0))
