rule download_smartstar:
    input:
        needs(plan.download),
    output:
        "inputs/download.json",
    log:
        "logs/download.log",
    localrule: True  # compute nodes often have no network
    params:
        spec=spec(plan.download),
    run:
        perform(params.spec, input, output, log)


rule read_loads:
    input:
        needs(plan.loads),
    output:
        "inputs/loads.parquet",
    log:
        "logs/loads.log",
    params:
        spec=spec(plan.loads),
    run:
        perform(params.spec, input, output, log)


rule read_feeder:
    input:
        needs(plan.feeder),
    output:
        "inputs/feeder-{feeder}.json",
    log:
        "logs/feeder-{feeder}.log",
    params:
        spec=spec(plan.feeder),
    run:
        perform(params.spec, input, output, log)
