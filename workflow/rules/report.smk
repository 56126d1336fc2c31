rule draw_traces:
    input:
        needs(reporting.figure),
    output:
        reported("figures/{figure}.png", "Figures"),
        "figures/{figure}.pdf",
        reported("figures/bands/{figure}.png", "Figures across seeds", "bands"),
    log:
        "logs/figures/{figure}.log",
    wildcard_constraints:
        figure=reporting.names(banded=True),
    params:
        spec=spec(reporting.figure),
        caption=reporting.caption,
    run:
        perform(params.spec, input, output, log)


rule draw_figure:
    input:
        needs(reporting.figure),
    output:
        reported("figures/{figure}.png", "Figures"),
        "figures/{figure}.pdf",
    log:
        "logs/figures/{figure}.log",
    wildcard_constraints:
        figure=reporting.names(banded=False),
    params:
        spec=spec(reporting.figure),
        caption=reporting.caption,
    run:
        perform(params.spec, input, output, log)


rule write_report:
    input:
        needs(reporting.page),
    output:
        report("report.html", caption="../report/page.rst", category="Findings"),
    log:
        "logs/report.log",
    params:
        spec=spec(reporting.page),
    run:
        perform(params.spec, input, output, log)
