"""What a run's workers have said that the server has yet to check, and what it found."""

import hmac
import secrets
from dataclasses import dataclass, field

from skerry.server.records import Candidates
from skerry.shared.messages import Accusation


class Sealer:
    """Marks rows with their author, so that an accusation proves who wrote what it quotes."""

    def __init__(self) -> None:
        self._secret = secrets.token_bytes(32)

    def seal(self, worker: str, rows: bytes) -> bytes:
        author = worker.encode()
        return hmac.digest(self._secret, author + b"\0" + rows, "sha256")[:16] + author

    def author(self, accusation: Accusation) -> str | None:
        """Return who wrote the quoted rows, or None if the seal is not ours."""
        worker = accusation.seal[16:].decode(errors="replace")
        is_ours = hmac.compare_digest(self.seal(worker, accusation.rows), accusation.seal)
        return worker if is_ours else None


@dataclass
class Checks:
    """Work for the verifier. Each part is bounded by the number of islands or of workers."""

    candidates: dict[tuple[int, str], Candidates] = field(default_factory=dict)  # the newest
    accused: dict[str, tuple[str, bytes]] = field(default_factory=dict)  # accuser: author, row
    claims: dict[int, Candidates] = field(default_factory=dict)  # populations at the target
    try_problem: bool = False  # a worker says that the problem is broken
    evaluations: int = 0  # of the run, when these were handed over

    def __bool__(self) -> bool:
        return bool(self.candidates or self.accused or self.claims or self.try_problem)


@dataclass
class Verdict:
    sound: list[Candidates] = field(default_factory=list)  # with the server's own values
    liars: set[str] = field(default_factory=set)
    winner: int | None = None  # an island that has met the target
    failure: str | None = None  # why the run cannot go on
    reevaluations: int = 0
