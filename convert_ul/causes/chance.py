"""Whether so many policies could fit an explanation by chance.

A policy's *miss* is the difference that an explanation leaves, in tolerances, so it fits at 1 or
less. Chance makes a miss of 9 to 10 as common as one of 0 to 1, and a real cause does not. So the
near misses tell how many fits to expect of chance alone.
"""

import math

import numpy as np

from convert_ul.arrays import Floats, Ints

RISK = 0.002
"""The chance of naming a cause that is none, which is taken for each kind of explanation."""
LEAST_EXCESS = 4
"""How many times the fits must outnumber those of chance."""
_NEAR = (3, 10, 100, 1000)


def chance_of_fits(misses: Floats, before: Floats, kin: Ints, *, fitted: int = 0) -> float:
    """The probability that chance gives as many fits.

    `before` holds the misses with no explanation. Policies of one `kin` fit or miss together, so
    they count once. `fitted` is the number of figures that were read off these very policies.
    """
    fits = misses <= 1
    witnesses = len(np.unique(kin[fits]))
    if witnesses <= fitted:
        return 1.0
    count = np.count_nonzero(fits)
    near = max((np.count_nonzero(misses <= times) - count) / (times - 1) for times in _NEAR)
    # A few policies may have no near miss. Then the size of their own differences is the guide.
    expected = max(near * witnesses / count, float(np.mean(1 / before[fits])), 1e-12)
    seen = witnesses - fitted
    if seen < LEAST_EXCESS * expected:
        return 1.0
    poisson = math.exp(seen * math.log(expected) - expected - math.lgamma(seen + 1))
    return poisson / (1 - expected / (seen + 1))
