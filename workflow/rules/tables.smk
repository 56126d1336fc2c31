rule tabulate_runs:
    input:
        needs(plan.tables),
    output:
        multiext("tables/runs", ".parquet", ".csv"),
        multiext("tables/summary", ".parquet", ".csv"),
        multiext("tables/pairs", ".parquet", ".csv"),
    log:
        "logs/tables.log",
    params:
        spec=spec(plan.tables),
    run:
        perform(params.spec, input, output, log)


rule tabulate_sweeps:
    input:
        needs(plan.sweep_tables),
    output:
        "tables/sweep_runs.parquet",
        multiext("tables/sweeps", ".parquet", ".csv"),
    log:
        "logs/sweep_tables.log",
    params:
        spec=spec(plan.sweep_tables),
    run:
        perform(params.spec, input, output, log)


rule judge_claims:
    input:
        needs(plan.claims),
    output:
        multiext("tables/claims", ".parquet", ".csv"),
        multiext("tables/statements", ".parquet", ".csv"),
        multiext("tables/readings", ".parquet", ".csv"),
    log:
        "logs/claims.log",
    params:
        spec=spec(plan.claims),
    run:
        perform(params.spec, input, output, log)
