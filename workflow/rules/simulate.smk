rule draw_instances:
    input:
        needs(plan.instances),
    output:
        "instances/{scenario}/seeds-{first}.parquet",
    log:
        "logs/instances/{scenario}/seeds-{first}.log",
    priority: FIRST
    resources:
        runtime=minutes(plan.instances),
    params:
        spec=spec(plan.instances),
    run:
        perform(params.spec, input, output, log)


rule solve_baselines:
    input:
        needs(plan.baselines),
    output:
        "baselines/{scenario}/seeds-{first}.parquet",
    log:
        "logs/baselines/{scenario}/seeds-{first}.log",
    priority: FIRST
    resources:
        runtime=minutes(plan.baselines),
    params:
        spec=spec(plan.baselines),
    run:
        perform(params.spec, input, output, log)


for base, names in plan.algorithm_patterns().items():

    rule:
        name:
            f"run_{base}"
        input:
            needs(plan.run),
        output:
            "runs/{scenario}/{algorithm}/seeds-{first}.parquet",
            "traces/{scenario}/{algorithm}/seeds-{first}.parquet",
        log:
            "logs/runs/{scenario}/{algorithm}/seeds-{first}.log",
        wildcard_constraints:
            algorithm=names,
        resources:
            runtime=minutes(plan.run),
        params:
            spec=spec(plan.run),
        run:
            perform(params.spec, input, output, log)


rule sweep_settings:
    input:
        needs(plan.sweep),
    output:
        "sweeps/{sweep}/{part}/seeds-{first}.parquet",
        "sweeps/{sweep}/{part}/traces-{first}.parquet",
    log:
        "logs/sweeps/{sweep}/{part}/seeds-{first}.log",
    priority: length(plan.sweep)
    resources:
        runtime=minutes(plan.sweep),
    params:
        spec=spec(plan.sweep),
    run:
        perform(params.spec, input, output, log)


rule check_theorems:
    input:
        needs(plan.theorems),
    output:
        "theorems/seeds-{first}.parquet",
    log:
        "logs/theorems/seeds-{first}.log",
    priority: length(plan.theorems)
    resources:
        runtime=minutes(plan.theorems),
    params:
        spec=spec(plan.theorems),
    run:
        perform(params.spec, input, output, log)
