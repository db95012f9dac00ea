"""Sharing an island's generations among kinds of search, by what each has lately gained."""

import numpy as np

from skerry.shared.evolution.mixed.memory import LARGEST, Kept, Memory, Remembering
from skerry.shared.evolution.mixed.shape import Shape

#: This share goes by the kinds' weights alone, so that one that has been idle can show its worth.
#: It is larger with constraints: progress on the near side of a barrier says nothing of the far.
FIXED_SHARE, FIXED_SHARE_WITH_CONSTRAINTS = 0.25, 0.6
#: A kind's weight also counts as a little reward, so that mere polishing does not draw all effort.
PRIOR = 0.05
#: Rewards are remembered for about this share of the island's age, and the usual gain for that one.
MEMORY_OF_REWARDS, MEMORY_OF_GAINS = 0.15, 0.1
LARGEST_REWARD = 4.0


class Effort(Remembering):
    """Each kind earns credit at the rate of its share, and the one with most has the next turn."""

    age, _usual_gain = Kept(), Kept()

    def __init__(self, weights: list[float], shape: Shape, memory: Memory) -> None:
        super().__init__(memory)
        self._fixed = FIXED_SHARE_WITH_CONSTRAINTS if shape.has_constraints else FIXED_SHARE
        self._weights = [weight / sum(weights) for weight in weights]
        self._record = memory.take(3, len(weights))  # credit, and fading sums of turns and rewards
        self._record[~(np.abs(self._record) < 1e15)] = 0.0
        self._record[0] = np.clip(self._record[0], -len(weights), len(weights))
        self._record[1:] = np.abs(self._record[1:])
        self.age = min(abs(self.age), 1e15)

    def choose(self, ready: list[bool]) -> int:
        """Return the kind whose turn it is. The first is always ready."""
        credit, turns, rewards = self._record.tolist()
        records = zip(rewards, turns, self._weights, strict=True)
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
        self._record[0] = credit
        return best

    def reward(self, kind: int, gain: float) -> None:
        """Gains shrink by orders of magnitude as a run goes on, so each is set beside the usual."""
        age = self.age = self.age + 1
        gain, usual = min(gain, LARGEST), abs(self._usual_gain)
        usual += (gain - usual) / (4 + MEMORY_OF_GAINS * age)
        self._usual_gain = usual
        self._record[1:] *= 1 - 1 / (10 + MEMORY_OF_REWARDS * age)
        self._record[1, kind] += 1
        self._record[2, kind] += min(gain / usual, LARGEST_REWARD) if usual > 0 else 0.0
