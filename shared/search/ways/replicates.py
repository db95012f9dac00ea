"""With noise: measuring a good point again, where that may change what the front claims."""

import numpy as np

from skerry.shared.basics.arrays import Ints
from skerry.shared.search.promise import Promise, keys


def most_doubtful(promise: Promise, count: int) -> Ints:
    """Return the places of evaluated points.

    Such a point's promise comes only from the doubt about it, and is greatest where that decides
    whether it belongs on the front.
    """
    evidence, chosen = promise.evidence, list[int]()
    members = evidence.members[evidence.data.is_real[evidence.members]]
    pending = set(keys(evidence.pending))
    members = members[[each not in pending for each in keys(evidence.unit[members])]]
    for _ in range(min(count, len(members))):
        chosen.append(best := members[promise.scores(evidence.unit[members]).argmax()])
        evidence.model.believe(evidence.data.features[[best]])
        members = members[members != best]
    return np.array(chosen, np.int64)
