"""Sharing an island's generations among kinds of search, by what each has lately gained."""

from typing import Any

import numpy as np

from skerry.shared.evolution.mixed.memory import LARGEST, Checkpointed, Memory, Saved
from skerry.shared.evolution.mixed.shape import Shape

#: This share goes by the kinds' weights alone, so that one that has been idle can show its worth.
#: It is larger with constraints: progress on the near side of a barrier says nothing of the far.
FIXED_SHARE, FIXED_SHARE_WITH_CONSTRAINTS = 0.25, 0.6
#: A kind's weight also counts as a little reward, so that mere polishing does not draw all effort.
PRIOR = 0.05
#: Rewards are remembered for about this share of the island's age, and the usual gain for that one.
MEMORY_OF_REWARDS, MEMORY_OF_GAINS = 0.15, 0.1
LARGEST_REWARD = 4.0


class Effort(Checkpointed):
    """Each kind earns credit at the rate of its share, and the one with most has the next turn."""

    age, _usual_gain = Saved(), Saved()

    def __init__(self, weights: list[float], shape: Shape, memory: Memory) -> None:
        super().__init__(memory)
        self._fixed = FIXED_SHARE_WITH_CONSTRAINTS if shape.has_constraints else FIXED_SHARE
        self._weights = [weight / sum(weights) for weight in weights]
        record = memory.take(3, len(weights))  # credit, and fading sums of turns and rewards
        record[~(np.abs(record) < 1e15)] = 0.0
        record[0] = np.clip(record[0], -len(weights), len(weights))
        record[1:] = np.abs(record[1:])
        self._credit: Any = record[0].data
        self._turns: Any = record[1].data
        self._rewards: Any = record[2].data
        self.age = min(abs(self.age), 1e15)

    def choose(self, ready: list[bool]) -> int:
        """Return the kind whose turn it is. The first is always ready."""
        credit = self._credit
        records = zip(self._rewards, self._turns, self._weights, strict=True)
        rates = [reward / (count + 0.1) + PRIOR * weight for reward, count, weight in records]
        per_rate = (1 - self._fixed) / sum(rates)
        best, earned = 0, 0.0
        for k, weight in enumerate(self._weights):
            if ready[k]:
                share = self._fixed * weight + per_rate * rates[k]
                credit[k] += share
                earned += share
                best = k if credit[k] > credit[best] else best
        credit[best] -= earned
        return best

    def reward(self, kind: int, gain: float) -> None:
        """Gains shrink by orders of magnitude as a run goes on, so each is set beside the usual."""
        age = self.age = self.age + 1
        gain, usual = min(gain, LARGEST), abs(self._usual_gain)
        usual += (gain - usual) / (4 + MEMORY_OF_GAINS * age)
        self._usual_gain = usual
        turns, rewards, fading = self._turns, self._rewards, 1 - 1 / (10 + MEMORY_OF_REWARDS * age)
        for k in range(len(turns)):
            turns[k] *= fading
            rewards[k] *= fading
        turns[kind] += 1
        rewards[kind] += min(gain / usual, LARGEST_REWARD) if usual > 0 else 0.0
