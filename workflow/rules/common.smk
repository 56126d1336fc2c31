from gridnudge.jobs.start import start

plan = start(workflow)
JOB = "../scripts/job.py"


def needs(job):
    """The files that a job reads."""
    return unpack(lambda wildcards: job(**wildcards).inputs)


def spec(job):
    """All else that a job depends on, as one value: the settings that it uses and a hash of its code."""
    return lambda wildcards: job(**wildcards).spec


wildcard_constraints:
    first=r"\d+",
    scenario="[^/]+",
    sweep="[^/]+",
    part="[^/]+",
