"""The variance of demand summed over a window of periods, which is what drives stock."""

import numpy as np

from shared.arrays import Floats
from shared.demand.chain import CountedChain
from shared.periods import Period

_DAILY_WINDOWS = (1, 7, 28)
_WINDOWS: dict[Period | None, tuple[int, ...]] = {
    "workday": (1, 5, 20),
    "week": (1, 4, 13),
    "month": (1, 3, 12),
    "quarter": (1, 2, 4),
    "year": (1, 2, 4),
}
_LEAST_WINDOWS_IN_A_HISTORY = 3
_NEGLIGIBLE = 1e-6


class Yardstick:
    """A history's variances, at the window lengths that it is long enough to show."""

    def __init__(self, amounts: Floats, period: Period | None) -> None:
        longest = max(1, len(amounts) // _LEAST_WINDOWS_IN_A_HISTORY)
        self.windows = [n for n in _WINDOWS.get(period, _DAILY_WINDOWS) if n <= longest]
        centred = amounts - amounts.mean()
        self._variances = np.array(
            [np.convolve(centred, np.ones(n), "valid").var() for n in self.windows]
        )
        # Totals that never vary, in the history and the model alike, have a ratio of 1.
        self._floor = _NEGLIGIBLE * (centred.var() + (_NEGLIGIBLE * amounts.mean()) ** 2) or 1.0

    def ratios(self, chain: CountedChain) -> Floats:
        """Return the chain's variance of a window's total over the history's, for each window."""
        ratios: Floats = (chain.variances(self.windows) + self._floor) / (
            self._variances + self._floor
        )
        return ratios

    def error(self, chain: CountedChain) -> float:
        """Return the worst error plus the mean error, in the logarithms of the ratios.

        A large excess counts for less. No chain can match totals that never vary, and to give up
        the variance of single periods in trying would be unsafe.
        """
        logs = np.log(self.ratios(chain))
        errors = np.where(logs > 1, 1 + np.log(np.maximum(logs, 1)), np.abs(logs))
        return float(errors.max() + errors.mean())
