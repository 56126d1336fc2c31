"""From a source to loads."""

from gridnudge.errors import GridnudgeError
from gridnudge.loads.dataset import Loads
from gridnudge.loads.settings import LoadSettings
from gridnudge.loads.synthetic import synthetic_loads


def read_loads(settings: LoadSettings, wanted: int = 32, seed: int = 0) -> Loads:
    """Read or generate the loads that `settings` describe."""
    if settings.source == "synthetic":
        return synthetic_loads(wanted, seed)
    raise GridnudgeError("Only synthetic loads can be read so far.")
