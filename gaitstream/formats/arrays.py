"""NumPy helpers. Vectors lie along the last axis."""

import numpy as np

from gaitstream.skeleton import Floats


def dot(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("...i,...i->...", first, second))


def length(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Floats) -> Floats:
    """The vectors scaled to length 1."""
    return vectors / length(vectors)[..., None]


def quantile(values: Floats, share: float = 0.5) -> float:
    """A quantile of the finite values, or NaN. NumPy's takes longer than reading a short file."""
    known = np.sort(values[np.isfinite(values)])
    return float(known[int(share * len(known))]) if len(known) else np.nan
