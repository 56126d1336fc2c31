"""Random numbers for compiled code. Each depends on a seed and a counter alone, so runs resume exactly."""

import numpy as np

from gridnudge.compiled import kernel


@kernel
def signed_uniform(seed: int, counter: int) -> float:
    """Uniform on [-1, 1): output number `counter` of the SplitMix64 generator."""
    bits = np.uint64(seed) + np.uint64(counter) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64(bits ^ (bits >> np.uint64(31)))) * 2.0**-63
