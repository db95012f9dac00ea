"""Why a worker should not be working just now."""

from dataclasses import dataclass, field
from datetime import datetime

from skerry.worker.manners.battery import is_on_battery
from skerry.worker.manners.hours import Span
from skerry.worker.manners.idle import last_use

#: A machine is in use until nobody has touched it for so long.
IDLE_SECONDS = 180.0

ON_PAUSE = ("auto", "suspend", "stop")
#: With auto, a younger solve is stopped; and so is any, if less of the memory is available.
YOUNG_SECONDS, SCARCE_SHARE = 5.0, 0.1


@dataclass(frozen=True)
class Pauses:
    on_battery: bool = False
    in_use: bool = False
    hours: list[Span] = field(default_factory=list)  # outside these, if there are any
    on_pause: str = "auto"  # one of `ON_PAUSE`

    def keeps(self, seconds: float) -> bool:
        """Whether a solve that has run for so long is to be suspended, and not stopped."""
        return self.on_pause == "suspend" or (self.on_pause == "auto" and seconds >= YOUNG_SECONDS)

    def needs_memory(self) -> bool:
        """Whether a suspended solve is to be stopped, to give the owner its memory."""
        import psutil

        memory = psutil.virtual_memory()
        return self.on_pause == "auto" and bool(memory.available < SCARCE_SHARE * memory.total)

    def reason(self) -> str | None:
        """This may take a moment: it asks the system."""
        if self.hours and not any(span.holds(datetime.now()) for span in self.hours):
            return "it is outside the given hours"
        if self.on_battery and is_on_battery():
            return "the machine is on battery"
        if self.in_use and (use := last_use()).seconds < IDLE_SECONDS:
            return (
                f"the machine may be in use: {use.doubt}" if use.doubt else "the machine is in use"
            )
        return None
