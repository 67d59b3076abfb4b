"""The chain that a sequence of states gives, and two repairs that keep its long-run shares."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from shared.arrays import Floats

_LONGEST_MEMORY = 100
_UNSEEN_MOVES = 0.02
_BALANCING_ROUNDS = 2_000


@dataclass(frozen=True)
class CountedChain:
    """Levels, and the long-run share of periods that make each move from state to state."""

    levels: Floats
    moves: Floats
    """π_i·P_ij. Its rows and its columns both sum to π."""

    @classmethod
    def counted(cls, amounts: Floats, states: NDArray[np.intp]) -> Self:
        """Count the moves, with the last period leading back to the first.

        On such a loop every state reaches every other, and π is exactly each state's share of
        the history, so the mean is kept.
        """
        visits = np.bincount(states)
        count = len(visits)
        moves = np.bincount(states * count + np.roll(states, -1), minlength=count**2)
        return cls(np.bincount(states, amounts) / visits, moves.reshape(count, -1) / len(states))

    @property
    def shares(self) -> Floats:
        """π."""
        shares: Floats = self.moves.sum(axis=1)
        return shares

    @property
    def matrix(self) -> Floats:
        """P."""
        return self.moves / self.shares[:, None]

    def variances(self, windows: list[int]) -> Floats:
        """Return Var(D₁ + … + Dₙ) = n·γ₀ + 2·Σ (n − k)·γ_k for each window length n.

        γ_k = Σ π_i·d_i·(Pᵏd)_i is the autocovariance, with d the levels less their mean.
        """
        matrix, ahead = self.matrix, self.levels - self.shares @ self.levels
        weights, covariances = self.shares * ahead, np.empty(max(windows))
        for lag in range(len(covariances)):
            covariances[lag] = weights @ ahead
            ahead = matrix @ ahead
        variances = np.cumsum(2 * np.cumsum(covariances) - covariances[0])
        return np.array([max(variances[window - 1], 0) for window in windows], float)

    def forgetful(self) -> Self:
        """Mix in just enough fresh draws from π to forget a state in `_LONGEST_MEMORY` periods.

        A trend visits each band once, and gives a chain that is too slow to plan with.
        """
        fresh = np.outer(self.shares, self.shares)
        persistence = np.abs(np.linalg.eigvals(self.matrix - self.shares)).max()
        kept = (1 - 1 / _LONGEST_MEMORY) / max(persistence, 1 - 1 / _LONGEST_MEMORY)
        return replace(self, moves=kept * self.moves + (1 - kept) * fresh)

    def tilted(self, tilt: Floats) -> Self:
        """Weigh each move by e^tilt, then scale rows and columns back to π (Sinkhorn)."""
        shares = self.shares
        moves = (self.moves + _UNSEEN_MOVES * np.outer(shares, shares)) * np.exp(tilt)
        for _ in range(_BALANCING_ROUNDS):
            moves *= shares / moves.sum(axis=0)
            scale = shares / moves.sum(axis=1)
            moves *= scale[:, None]
            if np.abs(scale - 1).max() < 1e-10:
                break
        return replace(self, moves=moves)
