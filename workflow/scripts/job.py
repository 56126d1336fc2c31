from gridnudge.jobs.execute import execute

execute(snakemake.params.spec, dict(snakemake.input.items()), list(snakemake.output), snakemake.log[0])
