"""The workflow as a module of another, as docs/cluster.md shows it."""

import re

import yaml

from gridnudge.support.bundle import ROOT
from gridnudge.support.storage import read_table

MANUAL = (ROOT / "docs/cluster.md").read_text()
PARENT = re.search(r"```python\n(from gridnudge.*?)```", MANUAL, re.DOTALL)[1]
SMALL = "loads: meters\n  feeder: feeder.m\n  defaults: {iterations: 2e2, cross_checked_seeds: 0}\n  seeds:"
SETTINGS = re.search(r"```yaml\n(# parent.yaml.*?)```", MANUAL, re.DOTALL)[1].replace("seeds:", SMALL)


def test_the_manuals_parent_runs_its_own_study_where_it_stands(project):
    command = "snakemake", "-s", "parent.smk", "-c1", "--workflow-profile", "none", "--force-use-threads"
    with project.changed({"parent.smk": PARENT, "parent.yaml": SETTINGS}):
        project.module(*command)
        assert "Nothing to be done" in project.module(*command)
        whole = project.module(*command, "-n", "gridnudge_all")
    runs = read_table(project.folder / "grid/tables/runs.parquet").to_pydict()
    assert (runs["scenario"], runs["algorithm"]) == (["linear"] * 3, ["iii"] * 3)
    assert runs["iterations"] == [200] * 3
    assert (project.folder / "lines.txt").read_text().split() == ["4"]
    assert "output: grid/report.html" in whole
    assert not project.out.exists()


def test_two_studies_and_a_prefix_share_one_parent(project):
    def module(name, study, more=""):
        use = f"use rule * from {name} as {name}_*"
        return f'module {name}:\n    snakefile: "Snakefile"\n    config: {study}\n{more}\n{use}\n'

    study = yaml.safe_load(SETTINGS.replace("2e2", "200"))["gridnudge"]
    parent = module("a", study | {"out": "a"}) + module("b", study | {"seeds": 30}, '    prefix: "b"\n')
    with project.changed({"two.smk": parent, "wrong.smk": module("c", {"seedz": 1})}):
        said = project.module("snakemake", "-s", "two.smk", "-n", "a_all", "b_all")
        wrong = project.module("snakemake", "-s", "wrong.smk", "-n", code=2)
    blocks = re.findall(r"output: (\S*runs/linear/iii/[^,]*)", said)
    assert sorted(blocks) == [
        "a/runs/linear/iii/seeds-0.parquet",
        "b/grid/runs/linear/iii/seeds-0.parquet",
        "b/grid/runs/linear/iii/seeds-25.parquet",
    ]
    assert "seedz: unknown key" in wrong
