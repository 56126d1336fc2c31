"""A scenario's `response` setting: one family, or several to mix across customers."""

from collections.abc import Mapping
from typing import Any

from gridnudge.response.family import BUILT_IN, Component, family_class
from gridnudge.support.errors import GridnudgeError, suggest
from gridnudge.support.settings import check


def read_response(given: Any, own_families: Mapping[str, str], where: str) -> list[Component]:
    """Check the setting. `own_families` gives the file of each of the user's families."""
    for name in own_families.keys() & set(BUILT_IN):
        raise GridnudgeError(f"families.{name}: a built-in family has this name. Choose another.")
    components = []
    for entry in given if isinstance(given, list) and given else [given]:
        options = dict(entry) if isinstance(entry, dict) else {"family": entry}
        family, weight = options.pop("family", None), options.pop("weight", 1.0)
        if not isinstance(family, str) or family not in (*BUILT_IN, *own_families):
            advice = suggest(str(family), [*BUILT_IN, *own_families])
            raise GridnudgeError(f"{where}.family: got {family!r}, which is no family. {advice}")
        if family in own_families:
            options = {"file": own_families[family], "keywords": options}
        checked = check(family_class(family), options, where)
        checked.verify(where)
        components.append(
            check(Component, {"family": family, "weight": weight, "options": checked.model_dump()}, where)
        )
    return components
