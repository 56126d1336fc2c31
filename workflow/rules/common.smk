import inspect

from gridnudge.jobs.effort import minutes_for
from gridnudge.jobs.start import after_jobs, before_jobs, start

plan = start(workflow)
JOB = "../scripts/job.py"


def signed(function):
    """Snakemake inspects a function twice for every job. A stored signature makes that quick."""
    function.__signature__ = inspect.signature(function)
    return function


def needs(job):
    """The files that a job reads."""
    return unpack(signed(lambda wildcards: job(**wildcards).inputs))


def spec(job):
    """All else that a job depends on, as one value: the settings that it uses and a hash of its code."""
    return signed(lambda wildcards: job(**wildcards).spec)


def minutes(job):
    """A cluster's time limit for a job on a block of seeds."""
    return lambda wildcards, attempt: minutes_for(job(**wildcards), attempt)


wildcard_constraints:
    first=r"\d+",
    scenario="[^/]+",
    sweep="[^/]+",
    part="[^/]+",


onstart:
    before_jobs(plan, workflow)


onsuccess:
    after_jobs(plan, workflow)
