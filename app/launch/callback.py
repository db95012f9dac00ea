"""A person's function that is shown the result so far, and may stop the run."""

import time
from collections.abc import Callable
from typing import Any

from skerry.results.result import Result
from skerry.shared.protocol.control import RunFront, RunStatus

#: Calls are left out while they have taken more than this share of the time, and so much more.
SHARE, GRACE_SECONDS = 0.2, 0.2


class Callback:
    def __init__(self, function: Callable[[Result], Any], is_stored: bool) -> None:
        self._function, self._is_stored = function, is_stored
        self._began, self._spent, self._shown = time.monotonic(), 0.0, 0
        self.has_stopped = False
        self._error: BaseException | None = None
        self.status: RunStatus | None = None  # the newest

    def wants_stop(self, front: Callable[[], RunFront]) -> bool:
        """Call the function if there is news. If it raises, the run first stops in good order."""
        status, began = self.status, time.monotonic()
        if (
            self.has_stopped
            or not status
            or not status.front_size
            or status.evaluations == self._shown
        ):
            return self.has_stopped
        if (
            self._spent < SHARE * (began - self._began) + GRACE_SECONDS
            or status.state == "finished"
        ):
            try:
                result = Result(front())
                result.run *= self._is_stored
                self._shown, self.has_stopped = result.evaluations, bool(self._function(result))
            except KeyboardInterrupt:
                self.has_stopped = True
            except Exception as error:
                self.has_stopped, self._error = True, error
            self._spent += time.monotonic() - began
        return self.has_stopped

    def finish(self, front: RunFront) -> None:
        """Show it the end, and raise what it has raised."""
        self.status = front.status
        self.wants_stop(lambda: front)
        if self._error:
            raise self._error
