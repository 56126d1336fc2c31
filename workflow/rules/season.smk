rule replay_season:
    input:
        needs(plan.run),
    output:
        "runs/season/{operator}/seeds-{first}.parquet",
        "traces/season/{operator}/seeds-{first}.parquet",
        "traces/season/{operator}/customers-{first}.parquet",
    log:
        "logs/runs/season/{operator}/seeds-{first}.log",
    priority: length(plan.run)
    resources:
        runtime=minutes(plan.run),
    params:
        spec=spec(plan.run),
    run:
        perform(params.spec, input, output, log)


rule sweep_season:
    input:
        needs(plan.sweep),
    output:
        "sweeps/{sweep}/{part}/seeds-{first}.parquet",
    log:
        "logs/sweeps/{sweep}/{part}/seeds-{first}.log",
    priority: length(plan.sweep)
    resources:
        runtime=minutes(plan.sweep),
    params:
        spec=spec(plan.sweep),
    run:
        perform(params.spec, input, output, log)


rule tabulate_season:
    input:
        needs(plan.tables),
    output:
        plan.results(),
    log:
        "logs/season_tables.log",
    params:
        spec=spec(plan.tables),
    run:
        perform(params.spec, input, output, log)
