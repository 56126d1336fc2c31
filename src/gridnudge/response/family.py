"""What a response family is, and how one is found by name."""

import importlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from gridnudge.response.curves import Curve
from gridnudge.support.settings import Settings

BUILT_IN = sorted(path.stem for path in (Path(__file__).parent / "families").glob("[!_]*.py"))


class Traits(NamedTuple):
    """What algorithms may assume of a family's curves."""

    smooth: bool = False
    convex: bool = False
    quadratic: bool = False


class Family(Settings):
    """A family's settings. Each file in `families/` defines one subclass, named `Options`."""

    def draw(self, rng: np.random.Generator, threshold: float) -> Curve:
        """One customer's curve."""
        raise NotImplementedError

    def traits(self) -> Traits:
        """What holds for every curve that it draws."""
        return Traits()

    def verify(self, where: str) -> None:
        """Refuse settings that their types alone do not rule out."""


def module_of(family: str) -> str:
    """The module behind a family's name."""
    return f"gridnudge.response.families.{family}" if family in BUILT_IN else "gridnudge.response.custom"


def family_class(family: str) -> type[Family]:
    """The settings class behind a family's name."""
    options: type[Family] = importlib.import_module(module_of(family)).Options
    return options


class Component(Settings):
    """One family in a scenario's response, with its settings checked and complete."""

    family: str
    weight: float = Field(1.0, gt=0)
    options: dict[str, Any]

    def build(self) -> Family:
        """The family, ready to draw curves."""
        return family_class(self.family).model_validate(self.options)
