"""Messages between a worker and its compute processes: a 4-byte length, then the message."""

import struct

from skerry.shared.messages import CoreUp, Exchange, Grant, Message, Recall, Release, Reply, encode

HEADER = struct.Struct("<I")


class Stop(Message):
    """Hand every island back, and exit."""


ToCore = Grant | Recall | Release | Reply | Stop
FromCore = CoreUp | Exchange


def frame(message: Message) -> bytes:
    body = encode(message)
    return HEADER.pack(len(body)) + body
