import json

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from scipy.io import savemat
from scipy.optimize import fsolve

from gridnudge.grid.matpower import _parse
from gridnudge.grid.read import load_feeder
from gridnudge.support.bundle import ROOT
from gridnudge.support.errors import GridnudgeError

pytestmark = pytest.mark.filterwarnings("ignore")
EXAMPLE = ROOT / "resources" / "examples" / "feeder.m"


@pytest.mark.parametrize(("write", "name"), [(pp.to_json, "net.json"), (pp.to_excel, "net.xlsx")])
@pytest.mark.parametrize("build", [pn.create_cigre_network_mv, pn.mv_oberrhein])
def test_a_saved_network_gives_pandapowers_voltages(write, name, build, tmp_path):
    net = build()
    net.f_hz, net.sn_mva = 60.0, 7.0
    pp.set_user_pf_options(net, trafo_model="pi")
    write(net, str(tmp_path / name))
    feeder = load_feeder(tmp_path / name)
    pp.runpp(net, numba=False)
    assert feeder.voltages(feeder.demand_mw) == pytest.approx(
        net.res_bus.loc[feeder.buses, "vm_pu"].to_numpy(), abs=1e-7
    )
    assert len(feeder.positions) == len(net.bus)


def test_opening_a_file_runs_nothing_that_it_names(tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')\nclass Thing: pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    saved = json.loads(pp.to_json(pn.case33bw()))
    saved["_object"]["extra"] = {"_module": "planted", "_class": "Thing", "_object": "{}"}
    saved["_object"]["bus"]["_module"] = "planted"
    (tmp_path / "net.json").write_text(json.dumps(saved))
    assert len(load_feeder(tmp_path / "net.json").customers) == 32
    assert not (tmp_path / "ran").exists()


def matpower_voltages(case):
    """MATPOWER's branch model, written out and solved by SciPy."""
    bus, base = case["bus"], case["baseMVA"].item()
    at = {label: row for row, label in enumerate(bus[:, 0])}
    admittance = np.diag(bus[:, 4] + 1j * bus[:, 5]) / base
    for start, end, r, x, b, *_, ratio, shift, status in case["branch"][:, :11]:
        y, tap, ends = 1 / (r + 1j * x), (ratio or 1) * np.exp(1j * np.radians(shift)), [at[start], at[end]]
        block = [[(y + 0.5j * b) / abs(tap) ** 2, -y / tap.conjugate()], [-y / tap, y + 0.5j * b]]
        admittance[np.ix_(ends, ends)] += status * np.array(block)

    def mismatch(state):
        voltage = np.append(case["gen"][0, 5], state.view(complex))
        return (voltage * (admittance @ voltage).conj() + (bus[:, 2] + 1j * bus[:, 3]) / base)[1:].view(float)

    solution = fsolve(
        lambda state: mismatch(state.copy()), np.ones(len(bus) - 1, complex).view(float), xtol=1e-12
    )
    return dict(zip(bus[1:, 0], np.abs(solution.view(complex)), strict=True))


@pytest.mark.parametrize("ending", [".m", ".mat"])
def test_a_matpower_case_follows_matpowers_model(ending, tmp_path):
    case = _parse(EXAMPLE.read_text())
    case["branch"][0, [4, 9]] = 0.02, 5
    case["branch"][3, [0, 1, 8]] = *case["branch"][3, [1, 0]], 1.03
    path = tmp_path / f"case{ending}"
    if ending == ".mat":
        savemat(path, {"mpc": case})
    else:
        path.write_text(
            "".join(
                f"mpc.{name} = [{';'.join(' '.join(map(str, row)) for row in rows)}];\n"
                for name, rows in case.items()
            )
        )
    feeder = load_feeder(path)
    found = dict(zip(feeder.buses, feeder.voltages(feeder.demand_mw), strict=True))
    assert found == pytest.approx(matpower_voltages(case), abs=1e-7)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        (
            "case.m",
            EXAMPLE.read_text() + "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;",
            "units may depend",
        ),
        ("case.m", EXAMPLE.read_text().replace("baseMVA = 10", "baseMVA = 10 / 3"), "holds code"),
        ("case.m", EXAMPLE.read_text().replace("0.975", "39/40"), "not plain numbers"),
        ("case.m", "mpc.baseMVA = 1;", "no mpc.bus"),
        ("net.p", "", "pickle"),
        ("net.json", '{"a": 1}', "no table of buses"),
        ("net.json", "[" * 100_000, "cannot be read"),
        ("net.xlsx", "text", "cannot be read"),
    ],
    ids=lambda text: text[:12],
)
def test_a_file_that_cannot_be_trusted_is_refused(name, text, words, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(GridnudgeError, match=words):
        load_feeder(tmp_path / name)


def test_names():
    assert len(load_feeder("cigre_mv").customers) == 13
    radial = load_feeder("radial-330")
    assert 0.9 < radial.voltages(radial.demand_mw).min() < 0.93
    for name, words in (
        ("case33", "Did you mean 'case33bw'"),
        ("runpp", "no network"),
        ("case9", "voltage-controlled"),
    ):
        with pytest.raises(GridnudgeError, match=words):
            load_feeder(name)
