from gridnudge.plan.effort import minutes_for, seconds_for
from gridnudge.plan.shortcuts import plan_quickly, signed
from gridnudge.plan.start import after_jobs, before_jobs, start

JOB = "../scripts/job.py"
FIRST = 10**9  # the priority of jobs that long ones wait for

plan_quickly(JOB)
plan = start(workflow)


def needs(job):
    """The files that a job reads."""
    return unpack(signed(lambda wildcards: job(**wildcards).inputs))


def spec(job):
    """All else that a job depends on, as one value: the settings that it uses and a hash of its code."""
    return signed(lambda wildcards: job(**wildcards).spec)


def minutes(job):
    """A cluster's time limit for a job on a block of seeds."""
    return lambda wildcards, attempt: minutes_for(job(**wildcards), attempt)


def length(job):
    """A priority that starts the longest jobs first, so that no core idles at the end."""
    return lambda wildcards: round(seconds_for(job(**wildcards)))


wildcard_constraints:
    first=r"\d+",
    scenario="[^/]+",
    sweep="[^/]+",
    part="[^/]+",


onstart:
    before_jobs(plan, workflow)


onsuccess:
    after_jobs(plan, workflow)
