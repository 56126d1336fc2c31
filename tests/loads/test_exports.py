"""A row for each day, NEM12 and Green Button."""

import numpy as np
import pandas as pd
import pytest

from gridnudge.loads import limits
from gridnudge.support.errors import GridnudgeError

KWH, OTHER = np.random.default_rng(6).gamma(3, 0.2, (2, 3, 48)).round(3)
DAYS = pd.date_range("2024-01-15", periods=3, name="date")
STARTS = pd.date_range("2024-01-15", periods=49, freq="30min")


def assert_kwh(loads, kwh, start="2024-01-15"):
    np.testing.assert_allclose(loads.kw.T.ravel(), 2 * np.ravel(kwh), rtol=1e-5, atol=1e-6)
    assert (loads.times[0], loads.step_minutes) == (np.datetime64(start), 30)


@pytest.mark.parametrize(
    "titles",
    [
        STARTS[:-1].strftime("%H:%M"),
        STARTS[1:].strftime("%H:%M:%S"),
        [*STARTS[1:-1].strftime("%H:%M"), "24:00"],
        STARTS[:-1].strftime("%I:%M %p"),
        STARTS[:-1].strftime("%H:%M") + " - " + STARTS[1:].strftime("%H:%M"),
        [f"hh_{number}" for number in range(48)],
        range(1, 49),
    ],
)
def test_a_row_for_each_day(read, titles):
    text = pd.DataFrame(KWH, DAYS, titles).assign(Total=KWH.sum(axis=1), Quality="A").to_csv()
    with pytest.raises(GridnudgeError, match=r"loads.unit"):
        read(text)
    assert_kwh(read(text, unit="kWh"), KWH)


def test_empty_rows_between_days(read):
    table = pd.DataFrame(KWH, DAYS, STARTS[:-1].strftime("%H:%M")).assign(meter="m1")
    assert_kwh(read(table.to_csv().replace("\n", "\n,,\n\n"), unit="kWh"), KWH)


def test_numbered_columns_may_be_households(read):
    text = pd.DataFrame(24 * KWH, DAYS, range(1, 49)).to_csv()
    assert 'loads.households to ["*"]' in read(text, unit="kWh").notes[0]
    np.testing.assert_allclose(read(text, unit="kWh", households=["*"]).kw, KWH, rtol=1e-6)
    by_hour = pd.DataFrame(KWH, STARTS[:3], range(1, 49)).to_csv()
    np.testing.assert_allclose(read(by_hour).kw, KWH, rtol=1e-6)


def test_two_columns_for_each_time(read):
    table = pd.DataFrame(KWH, DAYS, STARTS[:-1].strftime("%H:%M"))
    text = table.join(table.add_prefix("Status ")).to_csv()
    with pytest.raises(GridnudgeError, match=r'loads.ignore_columns.*\["Status\*"\]'):
        read(text, unit="kWh")
    assert_kwh(read(text, unit="kWh", ignore_columns=["Status*"]), KWH)


@pytest.mark.parametrize("by_day", [False, True])
@pytest.mark.parametrize("first", ["2024-03-30", "2024-10-26"])
def test_hours_counted_through_a_clock_change(read, first, by_day):
    end = pd.Timestamp(first) + pd.Timedelta("3D")
    times = pd.date_range(first, end, freq="h", tz="Europe/Madrid", inclusive="left")
    table = pd.DataFrame({"Fecha": times.date, "kWh": KWH.ravel()[: len(times)]})
    table.insert(1, "Hora", table.groupby("Fecha").cumcount() + 1)
    text = table.pivot(index="Fecha", columns="Hora", values="kWh").to_csv() if by_day else table.to_csv()
    if len(times) > 72:
        with pytest.raises(GridnudgeError, match=r"25 hours. Set loads.timezone"):
            read(text, unit="kWh")
    loads = read(text, unit="kWh", timezone="Europe/Madrid")
    np.testing.assert_allclose(loads.kw[:, 0], table.kWh, rtol=1e-6)
    np.testing.assert_array_equal(loads.times, times.tz_localize(None))


def nem(*channels):
    lines = ["100,NEM12,202401190900,MDP,RET"]
    for nmi, suffix, unit, values in channels:
        lines.append(f"200,{nmi},E1E2B1Q1,1,{suffix},N1,M1,{unit},30,")
        for day, row in zip(DAYS, values, strict=True):
            lines.append(f"300,{day:%Y%m%d},{','.join(map(str, row))},A,,,20240119090000,")
    return "\n".join([*lines, "900\n"])


def test_nem12_channels_and_joined_files(read):
    first = nem(("N1", "E1", "KWH", KWH), ("N1", "E2", "Wh", 1000 * OTHER), ("N1", "Q1", "kVArh", KWH))
    text = first + nem(("N2", "E1", "kWh", OTHER), ("N2", "B1", "kWh", KWH))
    assert_kwh(read(text), [KWH + OTHER, OTHER])
    assert_kwh(read(text, net=True), [KWH + OTHER, OTHER - KWH])
    assert_kwh(read(text, add_columns=["E1"]), [KWH, OTHER])
    assert_kwh(read(text, timezone="Australia/Sydney"), [KWH + OTHER, OTHER], "2024-01-15T01:00")
    assert_kwh(read(first.split("\n", 1)[1].replace(",", ";").replace(".", ",")), KWH + OTHER)


def test_nem12_nulls_are_gaps_and_not_zeros(read):
    values = KWH.astype(object)
    values[0, 3:6], values[2, 3:6] = [1, "", 2], [1, 0, 3]
    loads = read(nem(("N1", "E1", "kWh", values)).replace("\n900", "\n400,5,5,N,,"))
    assert loads.kw[[4, 100], 0].tolist() == [3, 4]
    assert "cut short" in loads.describe()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",30,", ",15,", "line 3: a day of 15-minute intervals should have 96|line 3: 300 row"),
        (",30,", ",60,", "line 3: a day of 60-minute intervals should have 24"),
        (",30,", ",0,", "line 3"),
        (",30,", ",,", "line 2: a 200 record"),
        ("20240116", "20241316", "line 4"),
        ("kWh", "", "line 2: '' is not a unit"),
        ("200,", "250,", "NEM13"),
    ],
)
def test_nem12_faults_name_their_line(read, old, new, message):
    with pytest.raises(GridnudgeError, match=message):
        read(nem(("N1", "E1", "kWh", KWH)).replace(old, new, 1))


def entry(kind, facts, address, *related):
    links = "".join(f'<link rel="related" href="{one}"/>' for one in related)
    body = facts if isinstance(facts, str) else "".join(f"<e:{k}>{v}</e:{k}>" for k, v in facts.items())
    links += f'<link rel="self" href="{address}"/>'
    return f"<entry>{links}<content><e:{kind}>{body}</e:{kind}></content></entry>"


def green(*series, before=""):
    """Each series is a usage point, what its ReadingType says, and its values."""
    entries = [entry("LocalTimeParameters", {"tzOffset": -18000, "dstOffset": 3600}, "Clock/1")]
    entries += [entry("UsagePoint", {}, f"Point/{point}") for point in sorted({one[0] for one in series})]
    entries += [entry("ReadingType", {"uom": 72} | one[1], f"Type/{n}") for n, one in enumerate(series)]
    for number, (point, _, values) in enumerate(series):
        address, step = f"Point/{point}/Reading/{number}", 3 * 86_400 // np.size(values)
        readings = "".join(
            f"<e:IntervalReading><e:timePeriod><e:duration>{step}</e:duration><e:start>"
            f"{1_719_806_400 + step * place}</e:start></e:timePeriod><e:value>{value:.0f}</e:value>"
            "</e:IntervalReading>"
            for place, value in enumerate(np.ravel(values))
        )
        entries += [entry("IntervalBlock", readings, f"{address}/Block/1")]
        entries += [entry("MeterReading", {}, address, f"Type/{number}")]
    spaces = 'xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi"'
    return f'<?xml version="1.0" encoding="UTF-8"?>{before}<feed {spaces}>{"".join(entries)}</feed>'


def test_green_button_follows_its_links(read):
    text = green(
        (1, {"flowDirection": 19}, 1000 * OTHER),
        (1, {"flowDirection": 1, "powerOfTenMultiplier": -3}, 1e6 * KWH),
        (1, {"flowDirection": 1}, 1000 * KWH.sum(axis=1)),
        (10, {"commodity": 7}, 1000 * OTHER),
        (11, {}, 1000 * OTHER),
    )
    assert_kwh(read(text), [KWH, OTHER], "2024-07-01")
    assert_kwh(read(text.encode("utf-16"), net=True), [KWH - OTHER, OTHER], "2024-07-01")
    with pytest.raises(GridnudgeError, match="does not link"):
        read(text.replace('rel="related"', 'rel="other"'))


def test_green_button_with_two_imports_asks(read, advice):
    text = green((1, {}, 1000 * KWH), (1, {}, 1000 * OTHER))
    assert_kwh(read(text, **advice(text, r"\+")), KWH + OTHER, "2024-07-01")


def test_xml_expands_and_fetches_nothing(read, tmp_path):
    (tmp_path / "value.txt").write_text("7")
    for entity in ('"7"', f'SYSTEM "{(tmp_path / "value.txt").as_uri()}"'):
        text = green((1, {}, 1000 * KWH), before=f"<!DOCTYPE feed [<!ENTITY x {entity}>]>")
        with pytest.raises(GridnudgeError, match="DOCTYPE"):
            read(text.replace("<e:value>", "<e:value>&x;"))


@pytest.mark.parametrize(("limit", "value"), [("XML_BYTES", 900), ("XML_ELEMENTS", 90), ("XML_DEPTH", 4)])
def test_xml_limits(read, monkeypatch, limit, value):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(GridnudgeError, match=f"past the limit of {value}"):
        read(green((1, {}, KWH)))


def test_xml_that_is_cut_short_or_something_else(read):
    with pytest.raises(GridnudgeError, match=r"as Green Button XML.*line 1"):
        read(green((1, {}, KWH))[:-200])
    with pytest.raises(GridnudgeError, match="XML must be Green Button"):
        read("<?xml version='1.0'?><a><b>2024-01-01 00:00,1</b></a>")
