"""Spare Snakemake work that it would repeat for each of thousands of jobs while it plans."""

import gc
import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any

from snakemake import script


def signed(function: Any) -> Callable[..., Any]:
    """Snakemake inspects a function twice for every job. A stored signature makes that quick."""
    function.__signature__ = inspect.signature(function)
    return function  # type: ignore[no-any-return]


def plan_quickly(job_script: str) -> None:
    """Look up the script that all our jobs share only once, and collect garbage seldom."""
    gc.set_threshold(100_000)  # planning makes many objects, and they all stay
    look_up, found = script.get_source, list[Any]()

    @wraps(look_up)
    def remembered(path: Any, *arguments: Any, **options: Any) -> Any:
        if path != job_script:
            return look_up(path, *arguments, **options)
        if not found:
            found.append(look_up(path, *arguments, **options))
        return found[0]

    script.get_source = remembered
