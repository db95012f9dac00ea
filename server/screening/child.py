"""The child: it answers each task by itself, and remembers nothing."""

import msgspec

from skerry.shared.evaluation import children
from skerry.shared.search.screening import screen
from skerry.shared.search.task import Task


def main() -> None:
    source, sink = children.take_pipes()
    for body in children.read_frames(source):
        screened = screen(msgspec.msgpack.decode(body, type=Task))
        try:
            sink.write(children.framed(msgspec.msgpack.encode(screened)))
            sink.flush()
        except OSError:  # the server is gone
            return
