"""Where each island of a run is."""

from skerry.server.rules.worker_state import Slot


class Holdings:
    """Each is held by one slot, or free, or dormant, or else done. Only a held one is recalled."""

    def __init__(self, free: dict[int, float], dormant: set[int]) -> None:
        self.held: dict[Slot, set[int]] = {}  # no slot in here is empty
        self.slot_of: dict[int, Slot] = {}
        #: Free islands, each with the time until which only its last holder may have it.
        self.free = free
        self.dormant = dormant
        self.recalled: dict[int, float] = {}  # island: when

    def on(self, slot: Slot) -> list[int]:
        return sorted(self.held.get(slot, ()))

    def all_held(self) -> list[int]:
        return sorted(self.slot_of)

    def unreserved(self, now: float) -> list[int]:
        """Return the free islands that anybody may have."""
        return [island for island, reserved_until in self.free.items() if reserved_until <= now]

    def is_idle(self, island: int) -> bool:
        """Whether an island is free or done."""
        return island not in self.slot_of and island not in self.dormant

    def lend(self, island: int, slot: Slot) -> None:
        del self.free[island]
        self.slot_of[island] = slot
        self.held.setdefault(slot, set()).add(island)

    def take_back(self, island: int, free_from: float | None) -> None:
        """With no `free_from`, the island is done."""
        slot = self.slot_of.pop(island)
        self.held[slot].remove(island)
        if not self.held[slot]:
            del self.held[slot]
        self.recalled.pop(island, None)
        if free_from is not None:
            self.free[island] = free_from

    def recall(self, island: int, when: float) -> None:
        assert island in self.slot_of
        self.recalled[island] = when

    def reopen(self, island: int, now: float) -> None:
        """Have an idle island free, whether or not it was done."""
        assert self.is_idle(island)
        self.free.setdefault(island, now)

    def close(self, island: int) -> None:
        """Have an island done, if it is free."""
        self.free.pop(island, None)

    def add_dormant(self, island: int) -> None:
        self.dormant.add(island)

    def put_to_sleep(self, island: int) -> None:
        del self.free[island]
        self.dormant.add(island)

    def wake(self, island: int, now: float) -> None:
        self.dormant.remove(island)
        self.free[island] = now
