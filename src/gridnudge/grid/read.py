"""Load a feeder by name, from a file, or from a pandapower network."""

import inspect
import logging
import re
import warnings
from collections.abc import Callable
from pathlib import Path

import pandapower as pp
import pandapower.networks

from gridnudge.grid.convert import MOST_BUSES, to_feeder
from gridnudge.grid.feeder import Feeder
from gridnudge.grid.generated import radial_network
from gridnudge.grid.matpower import read_matpower
from gridnudge.grid.names import is_feeder_file, is_opendss
from gridnudge.grid.netfiles import read_excel, read_json
from gridnudge.grid.opendss.read import read_opendss
from gridnudge.support.errors import GridnudgeError, suggest
from gridnudge.support.userfiles import user_path

_READERS = {".json": read_json, ".xlsx": read_excel, ".m": read_matpower, ".mat": read_matpower}


def _builders() -> dict[str, Callable[[], pp.pandapowerNet]]:
    """pandapower's own networks that need no arguments, also under short names such as `cigre_mv`."""
    builders: dict[str, Callable[[], pp.pandapowerNet]] = {}
    for name, function in inspect.getmembers(pandapower.networks, inspect.isfunction):
        parameters = inspect.signature(function).parameters.values()
        if function.__module__.startswith("pandapower.networks") and all(
            parameter.default is not parameter.empty or parameter.kind is parameter.VAR_KEYWORD
            for parameter in parameters
        ):
            builders[name] = builders[name.removeprefix("create_").replace("_network_", "_")] = function
    return builders


def _named(name: str) -> pp.pandapowerNet:
    if size := re.fullmatch(r"radial-(\d+)", name):
        if not 2 <= int(size[1]) <= MOST_BUSES:
            raise GridnudgeError(
                f"feeder: a generated feeder has 2 to {MOST_BUSES:,} buses, as in radial-330."
            )
        return radial_network(int(size[1]))
    builders = _builders()
    if name not in builders:
        advice = suggest(name, builders)
        advice = advice if len(advice) < 100 else "Try case33bw, cigre_mv, mv_oberrhein or a file's path."
        raise GridnudgeError(f"feeder: pandapower has no network '{name}'. {advice}")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return builders[name]()


def _from_file(path: Path) -> pp.pandapowerNet:
    if not path.is_file():
        raise GridnudgeError(f"feeder: there is no file {path}.")
    if path.suffix.lower() not in _READERS:
        why = (
            "A pickle can run code, so it is not opened. " if path.suffix in (".p", ".pkl", ".pickle") else ""
        )
        raise GridnudgeError(
            f"{path.name}: {why}A network file must end in one of {', '.join(_READERS)}, .dss."
        )
    try:
        return _READERS[path.suffix.lower()](path)
    except GridnudgeError as error:
        raise GridnudgeError(f"{path.name}: {error}") from None
    except Exception as error:  # the libraries meet a damaged file with any kind of error
        raise GridnudgeError(
            f"{path.name} cannot be read as a network ({type(error).__name__}: {error})."
        ) from error


def load_feeder(source: "str | Path | pp.pandapowerNet | Feeder") -> Feeder:
    """A feeder from a pandapower network, its name or its file, a MATPOWER case, or an OpenDSS model."""
    if isinstance(source, Feeder):
        return source
    if isinstance(source, pp.pandapowerNet):
        return to_feeder(source, str(source.name or "network"))
    if not isinstance(source, str | Path):
        raise GridnudgeError(
            f"feeder: give a name, a path or a pandapower network, not a {type(source).__name__}."
        )
    if is_opendss(source):
        return read_opendss(user_path(source))
    chatter = logging.getLogger("pandapower")
    level = chatter.level
    chatter.setLevel(logging.ERROR)
    try:
        if isinstance(source, Path) or is_feeder_file(source):
            return to_feeder(_from_file(user_path(source)), Path(source).name)
        return to_feeder(_named(source), source)
    finally:
        chatter.setLevel(level)
