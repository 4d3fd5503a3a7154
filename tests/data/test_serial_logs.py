"""One log of 12 rows, as boards, terminals and instruments write it."""

import pytest

import kedmd_lit as kl

pytestmark = pytest.mark.filterwarnings("error")
ROWS = [(500 * i, 20 + 0.25 * i, 10 * (i // 4)) for i in range(12)]
NAMES, PLAIN = ("temp", "pwm", "ms"), "{},{},{}\r\n"


def written(form, rows=ROWS):
    return "".join(form.format(*row, number=i + 1) for i, row in enumerate(rows))


@pytest.fixture
def read(tmp_path):
    def read(text, columns=NAMES):
        (tmp_path / "log.txt").write_bytes(text.encode())
        return kl.read_log(tmp_path / "log.txt", columns[0], columns[1], time=columns[2])

    return read


@pytest.mark.parametrize(
    ("top", "form", "columns"),
    [
        ("terminal\r\n" + "\0" * 300 + "ms,temp,pwm\r\n", PLAIN, NAMES),
        ("booting v1.2\n", "ms: {}, Temp: {} C, PWM: {}%\n", NAMES),
        ("", "ms={} temp={}°C pwm={}\n", NAMES),
        ("", "10:00:01.250 -> ms:{},temp:{},pwm:{}\n", NAMES),
        ("", "ms = {}\ttemp = {} C\tpwm = {} %\n", NAMES),
        ("", "ms: {}, temp (C): {}, pwm [%]: {}\n", NAMES),
        ("", "ms {} temp {} pwm {}\n", NAMES),
        ("", "ms: {}, temp: {}, pwm: {}\nset pwm 99\n", NAMES),
        ("", "\x1b[0;32mI (7) app: ms={} temp={} pwm={}\x1b[0m\n", NAMES),
        ("10:00:00.100 -> ms,temp,pwm\n", "10:00:01.250 -> {},{},{}\n", NAMES),
        ("", "({}, {}, {})\r\n", (1, 2, 0)),
        ("ms,temp,pwm\n", PLAIN + "\0", NAMES),
        ("", "ms={} temp={} pwm={}\0\n", NAMES),
        ("", "[{}, {}, {}]\n", (1, 2, 0)),
        ("temp = 25\npwm = 50\nms,temp,pwm,2\n", "{},{},{},0\n", NAMES),
        ("", "ms: {}\ntemp: {}\npwm: {}\n", NAMES),
        ("", '{{"ms": {}, "temp": {}, "pwm": {}}}\n', NAMES),
        ("ms;temp;pwm\n", "{}ms;{} °C;{}%\n", NAMES),
        ("ms\ttemp\tms\tpwm\tComment\n", "{0}\t{1}\t{0}\t{2}\n", NAMES),
        ('"ms" "temp" "pwm"\n', '"{number}" {} {} {}\n', NAMES),
        ('"ms","temp","pwm"\n', '"{number}",{},{},{}\n', NAMES),
        ("", PLAIN, (1, 2, 0)),
        ("5,0\nRun 7, bench 2\n", "{} {}C {}\n", (1, 2, 0)),
        ("ms,temp,pwm\n", PLAIN, (1, 2, 0)),
        ("ms,temp,pwm\n", PLAIN, ("temp", 2, "ms")),
    ],
)
def test_every_sample_is_read(read, top, form, columns):
    log = read(top + written(form), columns)
    assert list(zip(log.x.flat, log.u.flat)) == [row[1:] for row in ROWS[:-1]]
    assert log.sampling_time == 500


@pytest.mark.parametrize(
    ("top", "form"), [("ms,temp,pwm\n", PLAIN), ("", "ms={} temp={} pwm={}\n")]
)
def test_a_power_cut_breaks_the_trajectory(read, top, form):
    text = top + written(form, ROWS[:6])[:-3] + "\0" * 512 + written(form, ROWS[8:])
    with pytest.warns(UserWarning, match="missing value breaks"):
        assert read(text).x.ravel().tolist() == [ROWS[i][1] for i in (0, 1, 2, 3, 9, 10)]


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        ("ms,temp,pwm\n0,1V,0\n1,2V,1\n2,900mV,0\n3,1V,1\n", NAMES, "line 4: '900m"),
        ("ms,temp,ms,pwm\n0,1,0,0\n1,2,5,1\n", NAMES, r"positions \[0, 2\], which differ"),
        (written(PLAIN), (1, 3, 0), r"no column \[3\]"),
        (written(PLAIN), (1, -1, 0), "by name or position"),
        (written(PLAIN), NAMES, "no column .* positions"),
    ],
)
def test_what_cannot_be_read_is_named(read, text, columns, message):
    with pytest.raises(ValueError, match=message):
        read(text, columns)


def test_line_noise_is_no_unknown_encoding_unless_a_name_depends_on_it(tmp_path):
    path = tmp_path / "log.txt"
    path.write_bytes(b"\x81\x8d\xf8\r\n" + ("ms,temp,pwm\n" + written(PLAIN)).encode())
    assert kl.read_log(path, "temp", "pwm").x.ravel().tolist() == [row[1] for row in ROWS[:-1]]
    path.write_bytes(("ms,温度　,pwm\n" + written(PLAIN)).encode("shift_jis"))
    with pytest.raises(ValueError, match="encoding="):
        kl.read_log(path, "温度", "pwm")
