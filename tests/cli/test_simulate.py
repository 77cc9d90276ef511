import pandas as pd


def test_the_seed_fixes_the_file(zcalc, models, tmp_path):
    start = ("simulate", models / "lifetime.toml", "--set", "signal=100", "--truth", "--output")
    found = zcalc.json(*start, tmp_path / "a.csv")
    assert str(found["seed"]) in zcalc.text(*start, tmp_path / "b.csv", "--seed", found["seed"])
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()
    table = pd.read_csv(tmp_path / "a.csv")
    assert (list(table), len(table)) == (["m", "t", "species"], found["events"])
    assert (table.species == 0).sum() == found["counts"]["signal"] < 200


def test_simulated_events_can_be_fitted(zcalc, models, tmp_path):
    model, path = models / "acceptance.toml", tmp_path / "events.root"
    zcalc.text("simulate", model, "--set", "c1=0.5", "--seed", 1, "--output", path)
    c1 = zcalc.json("fit", model, f"{path}:events")["parameters"]["c1"]
    assert abs(c1["value"] - 0.5) < 3 * c1["error"]


def test_what_it_needs(zcalc, models, tmp_path):
    assert "--output" in zcalc.error("simulate", models / "lifetime.toml")
    message = zcalc.error("simulate", models / "d0.toml", "--output", tmp_path / "a.csv")
    assert "needs a control shape for species.background" in message
