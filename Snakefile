# Settings come from config/config.yaml, then --configfile, then --config; for a module, from its `config:`.
# The rules are in workflow/rules, and their paths are under `out`.
from snakemake.utils import min_version

min_version("9.27")

from gridnudge.plan.start import Session

session = Session(workflow, config, standalone=workflow.snakefile == workflow.main_snakefile)
plan, reporting = session.plan, session.reporting


rule all:
    default_target: session.standalone
    input:
        session.under_out(plan.results()),
        session.under_out(reporting.results()),


if session.standalone:

    report: "workflow/report/workflow.rst"

    workdir: plan.out

    include: "workflow/rules/all.smk"

    onstart:
        session.before_jobs()

    onsuccess:
        session.after_jobs()

else:

    # The working directory is the other workflow's, so `out` goes before every path.
    module placed:
        snakefile:
            "workflow/rules/all.smk"
        config:
            {"session": session}
        prefix:
            session.prefix

    use rule * from placed
