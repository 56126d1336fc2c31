import re

import pytest

from gridnudge.cli import main
from gridnudge.support.bundle import ROOT


@pytest.mark.parametrize(
    ("page", "ending"),
    [("controllers", "certified"), ("learner", "A risk of 2.0% can be bought"), ("feeders", "Voltages")],
)
def test_a_pages_python_example_runs(page, ending, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", (ROOT / f"docs/{page}.md").read_text(), re.DOTALL)[1], {})
    assert re.match(ending, capsys.readouterr().out.splitlines()[-1].strip())


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", ROOT / "config/README.md", *sorted(ROOT.glob("docs/*.md"))]
)
def test_a_pages_links_and_images_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8").lower())
            assert anchor in [re.sub(r"[^\w -]", "", one).replace(" ", "-") for one in headings], name


def test_snakemakes_option_in_the_wrong_place_gets_advice(capsys):
    with pytest.raises(SystemExit):
        main(["run", "-n"])
    assert "go after --" in capsys.readouterr().err


def test_a_studys_folder_stands_for_its_file(tmp_path, capsys):
    (tmp_path / "study.yaml").write_text("feeder: net.json")
    assert main(["run", "--config", str(tmp_path)]) == 2
    assert f"no file {tmp_path / 'net.json'}" in capsys.readouterr().err
