include: "common.smk"
include: "inputs.smk"


if plan.is_season:

    include: "season.smk"

else:

    include: "simulate.smk"
    include: "tables.smk"


include: "report.smk"
