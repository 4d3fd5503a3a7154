import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kedmd_lit as kl

CLEAN = "t,level,temp °C,valve\n0,1.5,20.25,0\n1,1.25,21,0.5\n2,-1e-3,22.5,1\n3,2,23.75,1\n"
STATES = [[1.5, 20.25], [1.25, 21], [-1e-3, 22.5], [2, 23.75]]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    def read(text, codec="utf-8", **options):
        path = tmp_path_factory.mktemp("log") / "log.csv"
        path.write_bytes(text.encode(codec))
        return kl.read_log(path, **{"states": ["level", "temp °C"], "inputs": ["valve"]} | options)

    return read


@settings(max_examples=300)
@given(
    st.sampled_from([",", ", ", ";", "\t", "   ", " ", "|"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from(["", "Run 7, bench 2\n", "# t level temp°C valve\n", "# ", 'A 3" pipe\n\n']),
    st.tuples(*[st.booleans()] * 4),
)
def test_any_way_of_saving_reads_like_the_clean_file(read, separator, codec, newline, top, flags):
    commas, trailing, shouting, quoted = flags
    rows = [line.split(",") for line in CLEAN.splitlines()]
    if shouting:
        rows[0] = [name.upper() for name in rows[0]]
    if commas:
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    if quoted or (commas and "," in separator) or separator == " ":
        rows = [[f'"{cell}"' for cell in row] for row in rows]
    text = top + "".join(separator.join(row) + separator * trailing + "\n" for row in rows)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        log = read(text.replace("\n", newline), codec, time="t")
    assert (log.x.tolist(), log.x_next.tolist()) == (STATES[:-1], STATES[1:])
    assert log.u.ravel().tolist() == [0, 0.5, 1]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("21,", "warm,", "line 3: 'warm' in column 'temp °C' is not a number"),
        ("21,", "inf,", "line 3"),
        ("21,", "2_1,", "line 3"),
        ("1.25", "1,25", "line 3: the row has 5 fields"),
        ("1.25", '"1,25"', "line 3.*another decimal mark"),
        ("1.25", '"1,250"', "line 3.*ambiguous"),
        ("1.25", '"1.25', "line 3.*quotation mark"),
        ("valve", "pump", r"line 1: no column \['valve'\].*'level', 'temp °C', 'pump'"),
        ("t,level", "Level,LEVEL", "line 1.*ambiguous"),
        (CLEAN, "", "is empty"),
        (CLEAN, CLEAN.split("\n")[0], "no two consecutive"),
    ],
)
def test_errors_name_the_line(read, old, new, message):
    with pytest.raises(ValueError, match=message):
        read(CLEAN.replace(old, new))


@pytest.mark.parametrize(("decimal", "expected"), [(",", 1.25), (".", 1250)])
def test_thousands_or_decimals_must_be_said(read, decimal, expected):
    text = "level;temp °C;valve\n1,250;1;0\n2;2;1\n3;3;1\n"
    with pytest.raises(ValueError, match="line 2.*decimal="):
        read(text)
    assert read(text, decimal=decimal).x[0, 0] == expected


@pytest.mark.parametrize(
    ("old", "new", "cause", "kept"),
    [
        ("1,1.25,21", "1,,21", "missing value breaks the trajectory at line 3$", [2]),
        ("1,1.25,21", "1,NaN,21", "line 3", [2]),
        ("21,0.5", "21,", "line 3", [0, 2]),
        ("\n1,1.25", "\n#N/A,1.25", "line 3", [2]),
        ("3,2,23.75,1\n", "3,2,23", "line 5", [0, 1]),
        ("\n3,", "\n4,", "gap in time breaks the trajectory at line 5", [0, 1]),
        ("\n3,", "\n0,", "gap in time", [0, 1]),
    ],
)
def test_breaks_warn_and_join_nothing(read, old, new, cause, kept):
    with pytest.warns(UserWarning, match=cause):
        log = read(CLEAN.replace(old, new), time="t", require_excitation=False)
    assert log.x.tolist() == [STATES[i] for i in kept]
    assert log.x_next.tolist() == [STATES[i + 1] for i in kept]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "form", ["{}.2", "10:00:0{}", "2026-01-02 10:00:0{}Z", "31.01.2026 10:00:0{}"]
)
def test_jitter_timestamps_and_episodes_do_not_warn(read, form):
    rows = zip("aaabb", [0, 1, 2, 0, 1], range(5))
    text = "run,t,level,temp °C,valve\n" + "".join(
        f"{r},{form.format(t)},{i},0,{i}\n" for r, t, i in rows
    )
    log = read(text.replace(",2.2,", ",2.4,"), time="t", episode="run")
    assert log.x[:, 0].tolist() == [0, 1, 3]


def test_an_idle_input_a_reversed_log_and_a_huge_file(read, monkeypatch):
    with pytest.raises(ValueError, match="valve never varies"):
        read("level,temp °C,valve\n1,2,5\n2,3,5\n3,4,5\n")
    header, *rows = CLEAN.splitlines()
    with pytest.raises(ValueError, match="oldest first"):
        read("\n".join([header, *rows[::-1]]), time="t")
    monkeypatch.setattr("kedmd_lit.data._sources.MAX_BYTES", 10)
    with pytest.raises(ValueError, match="limit"):
        read(CLEAN)


def test_numpys_own_text_files(tmp_path):
    table = np.random.default_rng(0).standard_normal((5, 2))
    np.savetxt(tmp_path / "log.txt", table, header="x u")
    np.testing.assert_array_equal(
        kl.read_log(tmp_path / "log.txt", "x", "u").u[:, 0], table[:-1, 1]
    )
