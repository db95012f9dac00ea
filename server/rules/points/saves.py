"""Which restart sets the server keeps of a trial, and who may begin from them."""

from skerry.server.rules.worker_state import WorkerState
from skerry.shared.protocol.control import StoredSave, Trial
from skerry.shared.protocol.messages import Save
from skerry.shared.trials.book import Book

#: The newest of a token's sets may be faulty, so it keeps the one before too.
OF_A_TOKEN, OF_A_TRIAL = 2, 4


class Saves:
    """Unless they `are_shared`, sets stay with the token that made them: they could hold a lie."""

    def __init__(self, book: Book, *, are_shared: bool) -> None:
        self._book, self._are_shared = book, are_shared
        self._begun_anew: set[int] = set()  # trials that have had to give up all of their sets

    def best_for(self, trial: Trial, worker: WorkerState) -> Save | None:
        return next((each.save for each in trial.saves if self.may_use(each, worker)), None)

    def add(self, trial: Trial, save: Save, worker: WorkerState) -> None:
        """Keep the sets that have come furthest, in that order."""
        others = [each for each in trial.saves if each.save.digest != save.digest]
        kept: list[StoredSave] = []
        for each in sorted(
            [StoredSave(save, worker.key, worker.token), *others], key=lambda e: -e.save.seconds
        ):
            if sum(other.token == each.token for other in kept) < OF_A_TOKEN:
                kept.append(each)
        self._book.set_saves(trial, kept[:OF_A_TRIAL])

    def falls_back(self, trial: Trial, worker: WorkerState, base: float, has_saved: bool) -> bool:
        """An attempt that began from a set has failed. Return whether to try an older, or none.

        On machines that never stay to the end, a design that really fails would be tried for ever.
        So after one new beginning, a solve is believed if it got as far as another save.
        """
        if has_saved and trial.number in self._begun_anew:
            return False
        sound = (e for e in trial.saves if e.save.seconds < base or not self.may_use(e, worker))
        self._book.set_saves(trial, sound)
        if self.best_for(trial, worker) is None:
            self._begun_anew.add(trial.number)
        return True

    def forget(self, worker: str) -> None:
        """A worker is no longer believed."""
        for trial in self._book.pending.values():
            if any(each.worker == worker for each in trial.saves):
                self._book.set_saves(trial, (e for e in trial.saves if e.worker != worker))

    def may_use(self, stored: StoredSave, worker: WorkerState) -> bool:
        has_room = stored.save.size <= worker.disk
        return has_room and (self._are_shared or stored.token == worker.token)
