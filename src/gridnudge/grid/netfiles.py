"""pandapower's JSON and Excel files, read as plain tables.

pandapower's own readers import modules and build objects that the file names. These build only data frames.
"""

import json
import math
import warnings
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandapower as pp
import pandas as pd
from pandapower.convert_format import convert_format

from gridnudge.support.errors import GridnudgeError
from gridnudge.support.text import read_text

MOST_BYTES = 500_000_000
_SCALARS = ("sn_mva", "f_hz", "version", "format_version")
_TRUTH = {"true": True, "false": False, "1": True, "0": False}


def _typed(table: pd.DataFrame, model: pd.DataFrame, name: str) -> pd.DataFrame:
    """The table with the column types of pandapower's empty one, whatever the file says they are."""
    table = table.infer_objects()
    if len(table) and not pd.api.types.is_integer_dtype(table.index):
        labels = pd.to_numeric(table.index, errors="coerce")
        if (labels % 1 != 0).any():
            raise GridnudgeError(f"the labels in table {name} must be whole numbers, in its first column.")
        table.index = labels.astype("int64")
    for column in table.columns.intersection(model.columns):
        values, kind = table[column], model[column].dtype.kind
        if kind == "b" and values.dtype != bool:
            typed = values.map(lambda cell: _TRUTH.get(str(cell).strip().lower().removesuffix(".0")))
        elif kind in "fiu":
            typed = pd.to_numeric(values, errors="coerce")
        else:
            continue
        wrong = typed.isna() & (values.notna() | (column in ("in_service", "closed")))
        for label in table.index[wrong]:
            wanted = "true or false" if kind == "b" else "a number"
            raise GridnudgeError(f"{name} {label} has {column} {values[label]!r}, which is not {wanted}.")
        if kind != "f" and typed.notna().all():
            table[column] = typed.astype(model[column].dtype)
        else:
            table[column] = typed.astype(float).fillna(0) > 0 if kind == "b" else typed.astype(float)
    return table


def _assemble(tables: Mapping[str, pd.DataFrame], values: Mapping[str, Any]) -> pp.pandapowerNet:
    if "bus" not in tables:
        raise GridnudgeError("it has no table of buses. Save it with pandapower's to_json or to_excel.")
    net = pp.create_empty_network(add_stdtypes=False)
    for name, table in tables.items():
        known = isinstance(net.get(name), pd.DataFrame)
        if len(table) and not name.startswith(("res_", "_")) and (known or name not in net):
            net[name] = _typed(table, net[name], name) if known else table
    net.update({key: values[key] for key in _SCALARS if key in values})
    for key in ("sn_mva", "f_hz"):
        net[key] = float(pd.to_numeric(str(net[key]), errors="coerce"))
        if not 0 < net[key] < math.inf:
            raise GridnudgeError(f"{key} is {values[key]!r}, and must be a positive number.")
    net.version = str(net.version)
    net.format_version = str(values.get("format_version", net.version))
    # Upgrading a file's format would touch its controllers' objects, and they are only ever refused.
    controllers, net["controller"] = net["controller"], net["controller"].iloc[:0]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        convert_format(net)
    net["controller"], net["user_pf_options"] = controllers, dict(values.get("user_pf_options") or {})
    return net


def _content(value: Any) -> Any:
    """What pandapower wraps with a module and a class name; neither is used."""
    if isinstance(value, dict) and "_object" in value:
        inner = value["_object"]
        return json.loads(inner) if isinstance(inner, str) and inner.startswith("{") else inner
    return value


def read_json(path: Path) -> pp.pandapowerNet:
    """A file of pandapower's `to_json`."""
    parts = {
        name: _content(value) for name, value in _content(json.loads(read_text(path, MOST_BYTES))).items()
    }
    tables = {
        name: pd.DataFrame(part["data"], part["index"], part["columns"])
        for name, part in parts.items()
        if isinstance(part, dict) and {"data", "index", "columns"} <= part.keys()
    }
    return _assemble(tables, parts)


def _sheet(cells: pd.DataFrame) -> pd.DataFrame:
    """A sheet as a table. Empty rows and columns, and a title above the header, are passed over."""
    cells = cells.map(lambda cell: (cell.strip() or None) if isinstance(cell, str) else cell)
    cells = cells.dropna(how="all").dropna(how="all", axis=1)
    while len(cells) > 1 and cells.iloc[0].count() == 1 and cells.iloc[1].count() > 2:
        cells = cells.iloc[1:].dropna(how="all", axis=1)
    if len(cells) < 2:
        return pd.DataFrame()
    header = [str(name).lower().replace(" ", "_") for name in cells.iloc[0, 1:]]
    return pd.DataFrame(cells.iloc[1:, 1:].to_numpy(), cells.iloc[1:, 0].tolist(), header)


def read_excel(path: Path) -> pp.pandapowerNet:
    """A file of pandapower's `to_excel`."""
    with zipfile.ZipFile(path) as book:
        if sum(part.file_size for part in book.infolist()) > MOST_BYTES:
            raise GridnudgeError(f"it unpacks to over {MOST_BYTES:,} bytes.")
    sheets = pd.read_excel(path, sheet_name=None, header=None, dtype=object, engine="openpyxl")
    tables = {name.strip().lower(): _sheet(cells) for name, cells in sheets.items()}
    parameters, options = (tables.pop(name, pd.DataFrame()) for name in ("parameters", "user_pf_options"))
    if "bus" in tables and not {"sn_mva", "f_hz"} <= set(parameters.columns):
        raise GridnudgeError(
            "its sheet `parameters` must give sn_mva and f_hz, as pandapower's to_excel does."
        )
    values = {**parameters.iloc[:1].squeeze(axis=0).to_dict()} if len(parameters) else {}
    values["user_pf_options"] = options.iloc[0].to_dict() if len(options) else {}
    return _assemble(tables, values)
