import pandas as pd
import pytest

from tests.weighted.cases import EXAMPLES, events

DATA = EXAMPLES / "data" / "lifetime_events.csv"


def test_weights_and_sum_rules(zcalc, models, tmp_path):
    files = ("--output", tmp_path / "out.csv", "--plot", tmp_path / "out.svg")
    more = ("--inplot", "--merge", "all=signal+background")
    assert "Sum rules" in zcalc.text("sweights", models / "lifetime.toml", DATA, *files, *more)
    table = pd.read_csv(tmp_path / "out.csv")
    assert " ".join(table) == "m t sw_signal sw_background sw_all in_signal in_background"
    assert list(table.sw_signal[:3]) == pytest.approx([-0.142929, 1.165374, -0.894543], abs=5e-7)
    assert table.sw_all.to_numpy() == pytest.approx(1)
    assert "sWeighted events" in (tmp_path / "out.svg").read_text()


def test_every_row_and_column_is_kept_in_order(zcalc, models, tmp_path):
    given = pd.DataFrame(events("lifetime")).head(3000).round(3)
    given = given.assign(id=2**60 + given.index, label="B+", keep=given.index % 2, w=2.0)
    given.loc[1, "m"] = 9999
    given.to_csv(tmp_path / "in.csv", index=False)
    options = ("--where", "keep", "--weights", "w", "--output", tmp_path / "out.parquet")
    found = zcalc.json("sweights", models / "lifetime.toml", tmp_path / "in.csv", *options)
    table = pd.read_parquet(tmp_path / "out.parquet")
    pd.testing.assert_frame_equal(table[given.columns], given, check_dtype=False)
    assert (found["events"], found["outside"]) == (1499, 1501)
    assert ((table.sw_signal != 0) == ((given.keep == 1) & (given.m < 9999))).all()
    assert table.w @ table.sw_signal == pytest.approx(found["yields"]["signal"]["value"])


def test_a_file_with_a_title_and_semicolons(zcalc, models, tmp_path):
    rows = pd.DataFrame(events("lifetime")).to_csv(index=False, sep=";", header=["M", "T"])
    (tmp_path / "in.txt").write_text(f"Candidates;first run\n\n{rows}", encoding="utf-16")
    zcalc.text(
        "sweights", models / "lifetime.toml", tmp_path / "in.txt", "--output", tmp_path / "out.csv"
    )
    table = pd.read_csv(tmp_path / "out.csv")
    assert (list(table)[:2], len(table)) == (["M", "T"], 20_000)
    assert table.sw_signal[0] == pytest.approx(-0.142929, abs=5e-7)


def test_slices(zcalc, models):
    slices = ("--slices", "m=5337,5400,5450,5500,5567")
    assert "Counts in 4 slices" in zcalc.text("sweights", models / "lifetime.toml", DATA, *slices)


def test_nothing_is_overwritten(zcalc, models, tmp_path):
    path = tmp_path / "in.csv"
    pd.DataFrame(events("lifetime")).head(2000).assign(sw_signal=1).to_csv(path, index=False)
    before, start = path.read_bytes(), ("sweights", models / "lifetime.toml", path, "--output")
    assert "already has a column sw_signal" in zcalc.error(*start, tmp_path / "out.csv")
    assert zcalc.error(*start, path)
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (before, [path])


def test_an_empty_peak_has_a_one_sided_error(zcalc, tmp_path):
    """With no event under the peak, −ln L rises as its yield."""
    model, data = tmp_path / "model.toml", tmp_path / "events.csv"
    model.write_text(
        "discriminating.m = [0, 100]\n"
        'species.sig = { yield = { value = 2, min = 0 }, discriminating = "gauss(m, 50, 2)" }\n'
        'species.bkg = { discriminating = "1" }\n'
    )
    data.write_text("m\n10\n20\n80\n90\n")
    text = zcalc.text("sweights", model, data)
    assert "N(sig) = 0 +0.5 (on its limit)" in text
    assert "N(bkg) = 4.00 ± 2.00" in text


@pytest.mark.parametrize("command", ["fit", "sweights"])
def test_a_start_is_passed_on(zcalc, tmp_path, command):
    """The two signs of a root fit equally well, so the start decides."""
    model, data = tmp_path / "model.toml", tmp_path / "events.csv"
    kind = "control" if command == "fit" else "discriminating"
    model.write_text(
        f'{kind}.x = [-20, 20]\nparameters.r = 1\nspecies.s.{kind} = "gauss(x, r^2, 1)"'
    )
    data.write_text("x\n3\n4\n5\n")
    found = zcalc.json(command, model, data, "--start", "r=-1", "--start", "s=5")
    assert found["parameters"]["r"]["value"] == pytest.approx(-2)
