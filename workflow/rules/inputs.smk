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
    script:
        JOB


rule read_loads:
    input:
        needs(plan.loads),
    output:
        "inputs/loads.parquet",
    log:
        "logs/loads.log",
    params:
        spec=spec(plan.loads),
    script:
        JOB


rule read_feeder:
    input:
        needs(plan.feeder),
    output:
        "inputs/feeder-{feeder}.json",
    log:
        "logs/feeder-{feeder}.log",
    params:
        spec=spec(plan.feeder),
    script:
        JOB
