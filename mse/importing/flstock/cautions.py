"""What an FLStock's spawners and recruits cannot tell, in sentences for the opening of a report."""

import numpy as np

from mse._base.arrays import Array
from mse._base.numbers import number
from mse.models.exchange import ReferencePoints

_AT_THE_TOP = 0.9
"""A break above this fraction of the largest stock seen shows that recruitment never levelled off."""
_FAR_BEYOND = 1.25
"""A BMSY over this multiple of the largest stock seen rests on the curve's form, and not on the data."""
_WIDE = 4.0
"""The ratio of the 95th to the 5th percentile of status, beyond which the curves disagree about it."""


def recruitment_cautions(fitted_ssb: Array, breakpoint_: float, ssb: Array, drawn: ReferencePoints) -> list[str]:
    """Return cautions that recruitment never levelled off, that BMSY was never seen, or that the status is unclear.

    `fitted_ssb` is the spawning biomass that has recruits, `breakpoint_` is the break of the segmented curve, `ssb` is
    the spawning biomass of every year, and `drawn` has the reference points of each bootstrapped curve.
    """
    cautions = []
    if breakpoint_ > _AT_THE_TOP * fitted_ssb.max():
        cautions.append(
            "Recruitment rose all the way up to the largest stock seen, so the data do not show where it levels off. "
            "We assume that it does so soon after. MSY, BMSY and the unfished level rest on that."
        )
    beyond = float(np.median(drawn.b_msy)) / ssb.max()
    if beyond > _FAR_BEYOND:
        cautions.append(
            f"In the median future BMSY is {number(beyond, 2)} times the largest spawning stock seen. So the stock's "
            "status, and the gain from rebuilding it, rest on levels that were never observed."
        )
    low, high = np.percentile(ssb[-1] / drawn.b_msy, [5, 95])
    if high > _WIDE * low and low < 1 < high:
        cautions.append(
            "Curves that fit the recruits about equally well disagree on the stock's status. In nine of ten futures "
            f"it ended between {number(low, 2)} and {number(high, 2)} BMSY."
        )
    return cautions
