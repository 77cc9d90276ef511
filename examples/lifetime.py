"""An sWeighted lifetime measurement from the library: plan it, fit it, and draw it."""

from pathlib import Path

from symcalc import WeightedModel
from symcalc.plots.weighted import plot_fit

HERE = Path(__file__).parent

if __name__ == "__main__":
    model = WeightedModel.load(HERE / "models" / "lifetime.toml")
    print(model.coverage().verdict)

    fit = model.fit(HERE / "data" / "lifetime_events.csv")
    tau = fit.parameters["tau"]
    print(
        f"\ntau = {tau.value:.3f} ± {tau.error:.3f}; sandwich says ± {tau.errors['sandwich']:.3f}"
    )

    picture = HERE / "output" / "lifetime.png"
    picture.parent.mkdir(exist_ok=True)
    plot_fit(fit, picture)
    print(f"The fit is drawn in {picture}")
