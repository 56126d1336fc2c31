"""A quarter off the start-up of jobs that have no use for pandas."""

import sys

import pyarrow as pa


def skip_pandas() -> None:
    """pyarrow imports pandas, if it can, when it builds its first array. Let it find none, that once."""
    if "pandas" not in sys.modules:
        sys.modules["pandas"] = None  # type: ignore[assignment]
        try:
            pa.array([0])
        finally:
            del sys.modules["pandas"]
