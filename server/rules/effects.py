"""What the rules ask their caller to do."""

from dataclasses import dataclass, field
from typing import NamedTuple

from skerry.shared.protocol.messages import Save, ServerMessage


class Send(NamedTuple):
    worker: str
    message: ServerMessage


class Disconnect(NamedTuple):
    worker: str
    reason: str
    for_good: bool = False


class Collect(NamedTuple):
    """Fetch a restart set from a worker, and then call `Coordinator.collected`."""

    worker: str
    run: int
    trial: int
    save: Save


Effect = Send | Disconnect | Collect


@dataclass
class Outbox:
    """What piles up while an event is handled."""

    effects: list[Effect] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)  # for the server's log
    changed_workers: set[str] = field(default_factory=set)

    def send(self, worker: str, message: ServerMessage) -> None:
        self.effects.append(Send(worker, message))

    def take_effects(self) -> list[Effect]:
        effects, self.effects = self.effects, []
        return effects
