"""How far the old system's amount for an event may lie from ours."""

import numpy as np

from convert_ul.arrays import Floats
from convert_ul.conversion.options import Options

_DEFAULT_TOLERANCE = 0.02
_ONE_IN_A_MILLION = 1e-6


def allowed(ours: Floats, options: Options) -> Floats:
    given = options.legacy_tolerance
    limit = _DEFAULT_TOLERANCE if given is None else given
    # The last factor keeps a difference of exactly the tolerance from failing on binary noise.
    return np.maximum(limit, _ONE_IN_A_MILLION * np.abs(ours)) * (1 + 1e-9)
