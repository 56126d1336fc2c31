"""Users' paths, and their own Python files: algorithms and response families."""

import hashlib
import inspect
import os
import sys
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from gridnudge.support.errors import GridnudgeError, suggest


def user_path(path: str | Path) -> Path:
    """A path with `~` expanded as a shell does: `~results` stays as it is, unless that is a user."""
    try:
        os.fsencode(path)
    except UnicodeEncodeError:
        raise GridnudgeError(f"This locale cannot spell the path {path}. Set PYTHONUTF8=1.") from None
    return Path(os.path.expanduser(path))


def import_file(path: str | Path) -> ModuleType:
    """Run a file as a module, from its source: cached byte code can miss a quick edit."""
    path = Path(path)
    if not path.is_file():
        raise GridnudgeError(f"There is no file {path}.")
    source = path.read_bytes()
    name = f"gridnudge_user_{hashlib.sha256(bytes(path) + source).hexdigest()[:16]}"
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(source, str(path), "exec"), module.__dict__)
        except Exception as error:
            del sys.modules[name]
            raise GridnudgeError(f"{path} cannot be imported: {explain(error, path)}") from error
    return sys.modules[name]


def explain(error: Exception, path: str | Path) -> str:
    """An error from a user's file in one line, with its line number in that file."""
    lines = [at.lineno for at in traceback.extract_tb(error.__traceback__) if at.filename == str(path)]
    return f"{type(error).__name__}: {error}" + (f" (line {lines[-1]})" if lines else "")


def check_keywords(function: Callable[..., Any], given: Mapping[str, Any], where: str) -> None:
    """Check settings against the parameters that follow a function's first."""
    parameters = list(inspect.signature(function).parameters.values())[1:]
    named = {p.name: p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}
    if not any(p.kind is p.VAR_KEYWORD for p in parameters):
        for key in sorted(given.keys() - named.keys()):
            advice = suggest(key, named) if named else "It takes no settings."
            raise GridnudgeError(f"{where}.{key}: unknown key. {advice}")
    for name, parameter in named.items():
        if parameter.default is parameter.empty and name not in given:
            raise GridnudgeError(f"{where}.{name}: missing, and the file gives it no default.")
