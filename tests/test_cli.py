import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from kedmd_lit._cli import main
from kedmd_lit._reproduce import _decay


def test_reproduce_writes_the_figures_and_their_data(tmp_path, capsys):
    assert main(["reproduce", "--out", str(tmp_path / "new"), "--steps", "100"]) == 0
    printed = capsys.readouterr().out
    assert "Ipopt 3." in printed and "9.694e-02" in printed
    for name, last in (("figure1", [9.6945e-2, 1.0028e-1]), ("figure2", [2.8365e-2, 2.3825e-2])):
        table = np.loadtxt(tmp_path / "new" / f"{name}.csv", delimiter=",", skiprows=1)
        np.testing.assert_allclose(table[100, [1, -1]], last, rtol=2e-3)
        assert imread(tmp_path / "new" / f"{name}.png").std() > 0.05


def test_several_seeds_keep_each_run_and_report_their_median(tmp_path, capsys):
    def run(folder, *options):
        fixed = ["reproduce", "--steps", "30", "--solver", "fast"]
        assert main([*fixed, "--out", str(tmp_path / folder), *options]) == 0
        table = pd.read_csv(tmp_path / folder / "figure2.csv")
        return table.filter(like="sqrt"), capsys.readouterr().out

    (three, printed), (one, _) = run("a", "--seed", "4", "--seeds", "3"), run("b", "--seed", "5")
    assert [name.split()[-1] for name in three] == ["seed=4", "seed=5", "seed=6"]
    np.testing.assert_array_equal(three.iloc[:, 1], one["d=441 eps_c=sqrt(2)/d"])
    assert three.iloc[-1].nunique() == 3 and f"{three.iloc[-1].median():.3e}" in printed


def test_the_decay_rate_ignores_a_plateau():
    assert _decay(np.maximum(0.9 ** np.arange(500), 1e-6)) == pytest.approx(0.9)


def test_failures_are_one_line_and_a_status(tmp_path, capsys):
    (tmp_path / "file").write_text("kept")
    assert main(["reproduce", "--out", str(tmp_path / "file")]) == 1
    assert main(["reproduce", "--out", str(tmp_path), "--executable", "absent"]) == 1
    assert "idaes get-extensions" in capsys.readouterr().err
    assert (tmp_path / "file").read_text() == "kept"
