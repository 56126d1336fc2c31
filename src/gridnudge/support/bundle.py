"""Where the workflow and the paper's config are: inside the package in a wheel, else in the checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent.parent
SNAKEFILE = ROOT / "Snakefile"
PAPER_CONFIG = ROOT / "config" / "config.yaml"
STUDIES = ROOT / "config" / "studies"
PROFILES = ROOT / "workflow" / "profiles"
STARTER = ROOT / "resources" / "starter"
