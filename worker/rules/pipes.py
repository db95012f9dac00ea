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
    Withdraw,
)


class TimedReply(Reply):
    """One core's part of a reply."""

    round_trip: float = 0.0  # seconds


class Stop(Message):
    """Hand every island back, and exit."""


class Ping(Message):
    """Sent back unchanged, between turns and between evaluations."""


ToCore = Grant | Recall | Release | TimedReply | Assign | Withdraw | Receipt | Stop | Ping
FromCore = CoreUp | Exchange | Decline | Results | Ping
