"""A study's plans: those of a season, or those of the paper's experiments."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gridnudge.plan.drawings import Figures
from gridnudge.plan.inputs import Inputs
from gridnudge.plan.report import ReportPlan
from gridnudge.plan.season import SeasonPlan, SeasonReport
from gridnudge.plan.study import Plan
from gridnudge.season.study import load_season
from gridnudge.study.study import load_study


def plans_for(overlay: Mapping[str, Any], out: str | Path | None = None) -> tuple[Inputs, Figures]:
    """The plan of its simulations and tables, and that of its figures and page."""
    if "season" in overlay:
        season = SeasonPlan(load_season(overlay), out)
        return season, SeasonReport(season)
    plan = Plan(load_study(overlay), out)
    return plan, ReportPlan(plan)
