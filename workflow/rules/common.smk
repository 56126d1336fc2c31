from inspect import signature

from gridnudge.plan.effort import minutes_for, seconds_for
from gridnudge.plan.inputs import RECORDS
from gridnudge.plan.workers import perform

FIRST = 10**9  # the priority of jobs that long ones wait for

session = config.get("session") or session  # the Snakefile's, as a module's config or a global
plan, reporting = session.plan, session.reporting


def signed(function):
    """Snakemake inspects a function twice for every job. A stored signature makes that quick."""
    function.__signature__ = signature(function)
    return function


def needs(job):
    """The files that a job reads. Snakemake's records are not under a module's `out`."""

    def files(wildcards):
        inputs = job(**wildcards).inputs
        return inputs | {"records": local(RECORDS)} if "records" in inputs else inputs

    return unpack(signed(files))


def spec(job):
    """All else that a job depends on, as one value: the settings that it uses and a hash of its code."""
    return signed(lambda wildcards: job(**wildcards).spec)


def minutes(job):
    """A cluster's time limit for a job on a block of seeds."""
    return lambda wildcards, input, attempt: minutes_for(job(**wildcards).spec, input.feeder, attempt)


def length(job):
    """A priority that starts the longest jobs first, so that no core idles at the end."""
    return lambda wildcards, input: round(seconds_for(job(**wildcards).spec, input.feeder))


def reported(path, category, caption="figure"):
    """A figure as `snakemake --report` shows it."""
    return report(
        path,
        caption=f"../report/{caption}.rst",
        category=category,
        labels={"figure": "{figure}"},
    )


wildcard_constraints:
    first=r"\d+",
    scenario="[^/]+",
    sweep="[^/]+",
    part="[^/]+",
