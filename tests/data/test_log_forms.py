"""One log of 40 rows across midnight, saved in the ways in which people save logs."""

from contextlib import nullcontext
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.signal import lfilter

import kedmd_lit as kl

pytestmark = pytest.mark.filterwarnings("error")
HEADER = ["Time", "Level", "Pressure", "Valve"]
K = np.arange(40)
VALUES = np.c_[20 + np.sin(K / 7), 1200.5 + 3 * K, 50 + 40 * np.sin(K**2)].round(2)


def rows(seconds=30 * K, form="%Y-%m-%d %H:%M:%S", start=datetime(2026, 3, 4, 23, 50)):
    times = (start + timedelta(seconds=float(s)) for s in seconds)
    return [[t.strftime(form) if form else t, *v] for t, v in zip(times, VALUES.tolist())]


@pytest.fixture
def save(tmp_path):
    def save(table, name="log.csv"):
        lines = (";".join(map(str, row)).replace(".", ",") for row in [HEADER, *table])
        (tmp_path / name).write_text("\n".join(lines), encoding="utf-8")
        return tmp_path / name

    return save


def read(source, **options):
    return kl.read_log(source, ["Level", "Pressure"], ["Valve"], **{"time": "Time"} | options)


def assert_whole(log, sampling_time=30):
    assert np.array_equal(np.c_[log.x, log.u], VALUES[:-1]) and log.sampling_time == sampling_time
    assert np.array_equal(log.x_next, VALUES[1:, :2])


@pytest.mark.parametrize(
    "form",
    [
        "%d/%m/%Y %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%d-%b-%Y %H:%M:%S",
        "%d/%m/%y %H:%M:%S",
        "%B %d, %Y %I:%M:%S %p",
        "%a %b %d %H:%M:%S %Y",
        "%Y/%m/%d %H:%M:%S.%f",
        "%Y-%m-%dT%H:%M:%S+01:00",
        "%Y-%m-%d %H:%M:%S CET",
        "%H:%M:%S",
        "%y-%m-%d %H:%M:%S",
        "%Y%m%d%H%M%S",
        "%Y%m%dT%H%M%S",
        "%d-%m-%Y %H:%M:%S:000",
    ],
)
@pytest.mark.parametrize("start", [datetime(2026, 3, 4, 23, 50), datetime(2026, 12, 31, 23, 50)])
def test_dates_and_clocks(save, form, start):
    assert_whole(read(save(rows(form=form, start=start))))


def test_only_a_truly_ambiguous_order_of_day_and_month_is_refused(save):
    for form in ("%d/%m/%Y", "%m/%d/%Y"):
        assert read(save(rows(86400 * K[:8], form))).sampling_time == 86400
    with pytest.raises(ValueError, match="ambiguous"):
        read(save(rows(86400 * K[:2], "%d/%m/%Y")), require_excitation=False)


@pytest.mark.parametrize("mark", [" ", "\u00a0", "\u202f", "'"])
def test_spaced_thousands_under_a_row_of_units(save, mark):
    table = [[t, a, f"{b:,.2f}".replace(",", mark), c] for t, a, b, c in rows()]
    assert_whole(read(save([["", "cm", "hPa", "%"], *table])))


@pytest.mark.parametrize("time", ["Time", None])
def test_totals_are_left_out_and_named(save, time):
    with pytest.warns(UserWarning, match="line 42, 43 is no sample"):
        log = read(save([*rows(), ["Total", 1, 2, 3], ["Mean", 1, 2, 3]]), time=time)
    assert_whole(log, time and 30)


@pytest.mark.parametrize("cell", ["#DIV/0!", "#WERT!", "#NAME?", "Err:502", "#####"])
def test_an_error_value_is_a_missing_one(save, cell):
    table = rows()
    table[10][1] = cell
    with pytest.warns(UserWarning, match="missing value.* line 12$"):
        assert len(read(save(table))) == 37


@pytest.mark.parametrize(("column", "code", "left"), [(1, -9999, 37), (2, 0, 37), (3, 32767, 38)])
def test_a_code_for_a_missing_value_is_named_and_can_be_declared(save, column, code, left):
    table = rows()
    table[10][column] = code
    with pytest.warns(UserWarning, match=rf"jumps at line 12\b.*missing=\[{code}\]"):
        read(save(table))
    with pytest.warns(UserWarning, match="missing value breaks"):
        assert len(read(save(table), missing=code)) == left


@pytest.mark.parametrize("pole", [0, 0.3, 0.9])
def test_a_fast_response_to_a_rare_step_is_no_jump(pole):
    u, x = np.repeat([0.0, 1, 0.2], 100), [0.0]
    for held in u[:-1]:
        x.append(pole * x[-1] + (1 - pole) * held)
    noisy = x + np.random.default_rng(0).normal(0, 1e-3, 300)
    assert len(kl.read_log(pd.DataFrame({"x": noisy, "u": u}), "x", "u")) == 299


@pytest.mark.parametrize("other", [10, 32, 42, 60])
def test_two_sampling_times_are_never_pooled(save, other):
    path = save(rows(np.cumsum([0] + [30] * 27 + [other] * 12)))
    with pytest.warns(UserWarning, match=f"sampling time is 30, but {other} for 12 steps"):
        assert len(read(path)) == 27
    with pytest.warns(UserWarning, match=f"is {other}, but 30"):
        assert len(read(path, sampling_time=other)) == 12
    with pytest.raises(ValueError, match=f"30 for log 1.*a.csv.*{other} for log 2"):
        read([save(rows(), "a.csv"), save(rows(other * K), "b.csv")])


@pytest.mark.parametrize("jitter", [0.01, 0.05, 0.2])
def test_jitter_is_no_change_of_rate(jitter):
    rng = np.random.default_rng(0)
    t = np.cumsum(1 + rng.uniform(-jitter, jitter, 20_000))
    frame = pd.DataFrame({"t": t, "x": np.sin(t / 50), "u": rng.random(len(t))})
    log = kl.read_log(frame, "x", "u", time="t")
    assert len(log) == 19_999 and log.sampling_time == pytest.approx(1, abs=0.01)


def test_files_are_separate_experiments(save):
    log = read([save(rows()[:15], "a.csv"), save(rows()[15:], "b.csv")])
    assert np.array_equal(log.x, np.delete(VALUES[:-1, :2], 14, axis=0)) and log.sampling_time == 30


def test_durations_short_rows_and_labels_that_are_no_footer(save, tmp_path):
    assert_whole(read(save([[pd.Timedelta(seconds=86000 + 30 * k), *VALUES[k]] for k in K])))
    lines = [f"{1 if k < 20 else 'B'},{30 * k},{a},{b},{c}" for k, (a, b, c) in enumerate(VALUES)]
    (tmp_path / "a.csv").write_text("\n".join([f"run,{','.join(HEADER)},note", *lines]))
    assert_whole(read(tmp_path / "a.csv"))


def test_rounded_time_stamps_give_the_true_rate(save):
    log = read(save([[round(k / 30, 2), *VALUES[k]] for k in K]))
    assert log.sampling_time == pytest.approx(1 / 30, rel=0.01)


def test_a_frames_row_numbers_show_where_runs_were_joined():
    frame = pd.DataFrame(VALUES, columns=HEADER[1:]).assign(run="#1").iloc[:, ::-1]
    with pytest.warns(UserWarning, match="gap in time .* row 40$"):
        log = read(pd.concat([frame, frame]), time=None)
    assert len(log) == 78 and log.sampling_time is None


def test_frames():
    frame = pd.DataFrame(rows(form=None), columns=HEADER)
    assert_whole(read(frame[frame.columns[::-1]]))
    assert_whole(read(frame.set_index("Time").rename_axis(None), time=None))
    assert_whole(read(frame.assign(Time=frame.Time - frame.Time[0])))
    frame.loc[10, "Level"] = np.nan
    with pytest.warns(UserWarning, match="the frame: a missing value .* row 10$"):
        assert len(read(frame)) == 37


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "log.xlsx"
    book.active.append(["Notes come first"])
    for title in ("run 1", "run 2"):
        sheet = book.create_sheet(title)
        for row in [["Bench 2"], [], HEADER, *rows(form=None)]:
            sheet.append(row)
        book.save(path)
        assert_whole(read(path, sheet=None if title == "run 1" else title))
    with pytest.raises(ValueError, match="run 1.*run 2.*sheet="):
        read(path)
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(ValueError, match="damaged"):
        read(path)


@pytest.mark.parametrize(
    ("numerator", "denominator"), [([0, 1], [1, 0.8, 0.98]), ([0] * 7 + [1], [1, -0.02])]
)
def test_ringing_and_a_late_static_response_are_no_jumps(numerator, denominator):
    u = np.repeat([0, 1, 0, 0.6, 0.1], [100, 3, 900, 300, 700])
    y = lfilter(numerator, denominator, u) + np.random.default_rng(0).normal(0, 0.002, len(u))
    assert len(kl.read_log(pd.DataFrame({"y": y, "u": u}), "y", "u")) == len(u) - 1
    y[1500] = -9
    with pytest.warns(UserWarning, match="jumps at row 1500"):
        kl.read_log(pd.DataFrame({"y": y, "u": u}), "y", "u")


def test_minutes_and_seconds(save):
    hour = datetime(2026, 3, 4, 23, 50)
    assert_whole(read(save(rows(form="%M:%S", start=hour))))  # 59:30 is followed by 00:00
    assert_whole(read(save(rows(60 * K, "%H:%M", hour))), 60)
    path = save(rows(form="%M:%S", start=hour.replace(minute=0)))
    with pytest.warns(UserWarning, match="taken for h:mm; .* pass sampling_time=30$"):
        read(path)
    assert_whole(read(path, sampling_time=30))


@pytest.mark.parametrize("step", [0.25, 1.4, 2.5])
def test_stamps_in_whole_seconds_make_no_gaps(save, step):
    path = save([[int(step * k), *VALUES[k]] for k in K])
    with pytest.warns(UserWarning, match="rounded") if step > 1 else nullcontext():
        log = read(path)
    assert len(log) == 39 and log.sampling_time == pytest.approx(step, rel=0.1)


def test_a_frames_numbers_keep_every_digit_and_its_labels_are_labels():
    x = np.random.default_rng(0).random(40).astype(np.float32)
    frame = pd.DataFrame({"x": x, "on": K % 3 == 0, "fault": np.repeat(["none", "leak"], 20)})
    for log in (
        kl.read_log(frame, "x", "on", episode="fault"),
        kl.read_log(frame, 0, 1, episode=2),
    ):
        assert np.array_equal(log.x[:, 0], np.delete(x, [19, 39])) and log.u.sum() == 13
