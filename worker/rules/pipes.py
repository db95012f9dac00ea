"""What a worker and its compute processes say to each other, besides the server's messages."""

from skerry.shared.protocol.messages import (
    Assign,
    CoreUp,
    Decline,
    Exchange,
    Grant,
    Message,
    Recall,
    Receipt,
    Release,
    Reply,
    Results,
    Weights,
    Withdraw,
)


class TimedReply(Reply):
    """One core's part of a reply."""

    round_trip: float = 0.0  # seconds


class Stop(Message):
    """Hand every island back, and exit."""


class Ping(Message):
    """Sent back unchanged, between turns and between evaluations."""


class Idle(Message):
    """The core can do no more for its islands until its last exchange is answered."""


class Hold(Message):
    """Hand back all but the solve under way, and freeze that until `Wake`."""


class Wake(Message):
    """Go on after `Hold`."""


class Working(Message):
    """How a solve is getting on. It is sent a few times a second, once it has taken a moment."""

    number: int
    seconds: float
    line: str
    pid: int  # this and the next are as in `Activity`
    home: str
    is_held: bool = False


Order = Grant | Recall | Release | Reply | Assign | Withdraw | Receipt | Weights
ToCore = (Grant | Recall | Release | TimedReply | Assign | Withdraw | Receipt | Weights) | (
    Stop | Ping | Hold | Wake
)
FromCore = CoreUp | Exchange | Decline | Results | Working | Idle | Ping
