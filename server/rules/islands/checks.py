"""What a run's workers have said that the server has yet to check, and what it found."""

import hmac
import secrets
from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from hashlib import blake2b

from skerry.server.records import Candidates
from skerry.shared.basics import limits
from skerry.shared.protocol.messages import Accusation


class Sealer:
    """Marks rows with their author, so that an accusation proves who wrote what it quotes."""

    def __init__(self) -> None:
        self._secret = secrets.token_bytes(32)

    def seal(self, worker: str, rows: bytes) -> bytes:
        author = worker.encode()
        return blake2b(author + b"\0" + rows, key=self._secret, digest_size=16).digest() + author

    def author(self, accusation: Accusation) -> str | None:
        """Return who wrote the quoted rows, or None if the seal is not ours."""
        worker = accusation.seal[16:].decode(errors="replace")
        is_ours = hmac.compare_digest(self.seal(worker, accusation.rows), accusation.seal)
        return worker if is_ours else None


@dataclass
class Checks:
    """Work for the verifier. Each part is bounded by the number of islands or of workers."""

    candidates: dict[tuple[int, str], Candidates] = field(default_factory=dict)  # the newest
    found: deque[Candidates] = field(default_factory=deque)  # these are bounded by their bytes
    found_bytes: int = 0
    accused: dict[str, tuple[str, bytes]] = field(default_factory=dict)  # accuser: author, row
    samples: dict[str, bytes] = field(default_factory=dict)  # a row, by its author
    claims: dict[int, Candidates] = field(default_factory=dict)  # populations at the target
    convicted: set[str] = field(default_factory=set)  # liars that need no check
    try_problem: bool = False  # a worker says that the problem is broken
    evaluations: int = 0  # of the run, when these were handed over

    def __bool__(self) -> bool:
        rows = (self.candidates, self.found, self.accused, self.samples, self.claims)
        return any((*rows, self.convicted, self.try_problem))

    def for_front(self) -> list[Candidates]:
        """Of equal points the first enters, so those that may have extras go first."""
        return [*self.found, *self.candidates.values()]


@dataclass
class Verdict:
    sound: list[Candidates] = field(default_factory=list)  # with the server's own values
    liars: set[str] = field(default_factory=set)
    winner: int | None = None  # an island that has met the target
    failure: str | None = None  # why the run cannot go on
    reevaluations: int = 0


class CheckQueue:
    """Rows reach the front only through here. The verifier has one batch of checks at a time.

    With no verification, candidates go straight through.
    """

    def __init__(self, verify: bool, evaluations: int, reevaluations: int) -> None:
        self._sealer = Sealer() if verify else None
        self.waiting = Checks()
        self.has_extras = False  # the run's points have more to them than their rows
        self._with_verifier: Checks | None = None
        self._sound: list[Candidates] = []
        self.front_evaluations = evaluations  # the front knows of the run's work up to here
        self._unsent: Counter[int] = Counter()  # by island: evaluations whose points are to come
        self.reevaluations = reevaluations  # the server's own

    @property
    def verifies(self) -> bool:
        return self._sealer is not None

    @property
    def is_busy(self) -> bool:
        return self.verifies and (bool(self.waiting) or self._with_verifier is not None)

    @property
    def has_claim(self) -> bool:
        """Whether some island may have met the target."""
        return bool(self.waiting.claims or (self._with_verifier and self._with_verifier.claims))

    def seal(self, worker: str, rows: bytes) -> bytes:
        return self._sealer.seal(worker, rows) if self._sealer else b""

    def offer(self, part: str, candidates: Candidates) -> None:
        """They replace any that are waiting of the same `part` of their island."""
        if self.verifies or not self.has_extras:  # the verifier gets the extras for itself
            self.waiting.candidates[candidates.island, part] = candidates

    def offer_found(self, candidates: Candidates) -> None:
        waiting = self.waiting
        waiting.found.append(candidates)
        waiting.found_bytes += len(candidates.rows) + 1000 * (1 + len(candidates.extras or ()))
        if waiting.found_bytes > limits.WAITING_FOUND_BYTES:  # the older half gives way
            waiting.found = deque(list(waiting.found)[len(waiting.found) // 2 :])
            waiting.found_bytes //= 2

    def expect_found(self, island: int, evaluations: int) -> None:
        """The front cannot have gained by these yet, so they must not count towards a stall."""
        self._unsent[island] += evaluations

    def note_all_sent(self, islands: Iterable[int]) -> None:
        for island in islands if self._unsent else ():
            self._unsent.pop(island, None)

    def claim(self, population: Candidates) -> None:
        """An island is said to have met the target."""
        self.waiting.claims[population.island] = population

    def doubt_problem(self) -> None:
        self.waiting.try_problem = True

    def accuse(self, accuser: str, accusation: Accusation, row: bytes) -> None:
        author = self._sealer.author(accusation) if self._sealer else None
        if author is not None and row:
            self.waiting.accused[accuser] = (author, row)

    def sample(self, worker: str, rows: bytes, size: int) -> None:
        """Have one row checked that its author cannot foresee: none of them may near the front."""
        place = int.from_bytes(self.seal(worker, rows)[:8]) % (len(rows) // size)
        self.waiting.samples[worker] = rows[place * size :][:size]

    def convict(self, worker: str) -> None:
        """It has claimed more work than any machine could have done."""
        self.waiting.convicted.add(worker)

    def take(self, evaluations: int) -> Checks:
        """Hand all that is waiting to the verifier. `evaluations` are the run's so far."""
        self._with_verifier, self.waiting = self.waiting, Checks()
        self._with_verifier.evaluations = evaluations - self._unsent.total()
        return self._with_verifier

    def finish(self, verdict: Verdict) -> int | None:
        """Take in the verifier's answer. Return the island that has won, if its claim stands."""
        checked, self._with_verifier = self._with_verifier, None
        assert checked is not None
        verdict.liars |= checked.convicted
        self._sound += verdict.sound
        self.front_evaluations = checked.evaluations
        self.reevaluations += verdict.reevaluations
        return verdict.winner if verdict.winner in checked.claims else None

    def take_sound(self, evaluations: int) -> list[Candidates]:
        """Return the rows that may go to the front, each once."""
        if not self.verifies:
            self.finish(Verdict(sound=self.take(evaluations).for_front()))
        sound, self._sound = self._sound, []
        return sound

    def discard_from(self, worker: str) -> None:
        waiting = self.waiting
        waiting.candidates = {k: c for k, c in waiting.candidates.items() if c.worker != worker}
        waiting.found = deque(each for each in waiting.found if each.worker != worker)
        waiting.claims = {k: c for k, c in waiting.claims.items() if c.worker != worker}

    def discard_claims(self) -> None:
        self.waiting.claims = {}
        if self._with_verifier is not None:  # a copy, since another thread is reading it
            self._with_verifier = replace(self._with_verifier, claims={})
