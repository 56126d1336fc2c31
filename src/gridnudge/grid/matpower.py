"""MATPOWER cases, read as data. A case that computes anything is refused, since no code is run."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
from pandapower.converter.pypower import from_ppc
from scipy.io import loadmat

from gridnudge.grid.netfiles import MOST_BYTES
from gridnudge.support.errors import GridnudgeError
from gridnudge.support.text import read_text

_COLUMNS = {"bus": 13, "gen": 10, "branch": 11}
_BASE_KV = 9
_HARMLESS = re.compile(r"[\s;,]+|function\b[^\n]*|(end|return)\b")
_ASSIGNMENT = re.compile(
    r"\w+\.(?P<field>[\w.]+)\s*=\s*"
    r"(?P<value>\[[^\]]*\]|\{[^}]*\}|'[^'\n]*'|\"[^\"\n]*\"|[-+.\deE]+)(?=[ \t]*(;|\n|$))"
)
_CODE = (
    "gridnudge runs no code from a case, and the units may depend on it. "
    "Load the case in MATPOWER or Octave, and write it out with savecase."
)


def _matrix(text: str, field: str) -> np.ndarray:
    rows = [row.replace(",", " ").split() for row in re.split(r"[;\n]", text.strip("[]"))]
    try:
        return np.array([row for row in rows if row], dtype=float, ndmin=2)
    except ValueError:
        raise GridnudgeError(f"mpc.{field} is not plain numbers in rows of one length. {_CODE}") from None


def _parse(text: str) -> dict[str, Any]:
    text = re.sub(
        r"(?ms)^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$", lambda block: "\n" * block[0].count("\n"), text
    )
    text = re.sub(r"('[^'\n]*')|[%#][^\n]*|\.\.\.[^\n]*\n", lambda found: found[1] or " ", text)
    case, at = {}, 0
    while at < len(text):
        found = _HARMLESS.match(text, at) or _ASSIGNMENT.match(text, at)
        if not found:
            statement = text[at : at + 60].splitlines()[0].strip()
            raise GridnudgeError(f"it holds code (`{statement}`). {_CODE}")
        if found.re is _ASSIGNMENT and found["field"] in (*_COLUMNS, "baseMVA", "dcline"):
            case[found["field"]] = _matrix(found["value"], found["field"])
        at = found.end()
    return case


def read_matpower(path: Path) -> pp.pandapowerNet:
    """A version 2 case, as `.m` text or a `.mat` file. Buses keep the case's own numbers."""
    if path.suffix.lower() == ".mat":
        content = loadmat(path, simplify_cells=True)
        case = content.get("mpc", content)
    else:
        case = _parse(read_text(path, MOST_BYTES))
    for field in (*_COLUMNS, "baseMVA"):
        if field not in case:
            raise GridnudgeError(f"it has no mpc.{field}. It must be a MATPOWER case of version 2.")
    if np.size(case.get("dcline", [])):
        raise GridnudgeError("gridnudge does not model DC lines (mpc.dcline).")
    ppc: dict[str, Any] = {field: np.array(case[field], dtype=float, ndmin=2) for field in _COLUMNS}
    for field, columns in _COLUMNS.items():
        if ppc[field].shape[1] < columns:
            raise GridnudgeError(f"mpc.{field} has {ppc[field].shape[1]} columns, and needs {columns}.")
    return _network(ppc, float(np.squeeze(case["baseMVA"])))


def _network(ppc: dict[str, np.ndarray], base_mva: float) -> pp.pandapowerNet:
    # A case is in per unit, so base voltages change nothing. Equal ones keep pandapower from guessing sides.
    ppc["bus"][:, _BASE_KV] = 10.0
    ppc["gen"] = ppc["gen"][ppc["gen"][:, 7] > 0]
    branch = ppc["branch"] = ppc["branch"][ppc["branch"][:, 10] > 0]
    # pandapower reads a transformer's charging as magnetisation. MATPOWER means a shunt at each end.
    position = {label: row for row, label in enumerate(ppc["bus"][:, 0])}
    for row in np.flatnonzero(~np.isin(branch[:, 8], (0, 1)) | (branch[:, 9] != 0)):
        mvar, tap = branch[row, 4] / 2 * base_mva, branch[row, 8] or 1.0
        ppc["bus"][position[branch[row, 0]], 5] += mvar / tap**2
        ppc["bus"][position[branch[row, 1]], 5] += mvar
        branch[row, 4] = 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return from_ppc({**ppc, "baseMVA": base_mva, "version": "2"})
