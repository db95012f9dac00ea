"""Whatever bytes a worker sends, they are refused and change nothing, or are handled in full."""

import pickle

import msgspec
from hypothesis import given, settings
from hypothesis import strategies as st

from skerry.shared.basics.errors import ProtocolError
from skerry.shared.protocol.messages import (
    Accusation,
    CoreDown,
    Decline,
    Decoder,
    Exchange,
    Hello,
    Push,
    WorkerMessage,
    encode,
)
from support.story import Story

decode = Decoder(WorkerMessage)

ANYTHING = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**64 - 1)
    | st.sampled_from([0, 1, 2, 99_999, 2**62])
    | st.floats()
    | st.text(max_size=80)
    | st.binary(max_size=90),
    lambda inner: st.lists(inner, max_size=4),
    max_leaves=6,
)


def started():
    grid = Story(private=False)
    grid.join("w")
    grid.submit(islands=2, target=0.1)
    grid.advance()
    report = grid.make_report(grid.lease(), 5, save=True, convergence=1.0)
    push = Push(0, 1, [report], [(1, -1)], Accusation(bytes(80), bytes(17), 0), "failure")
    hello = Hello("0" * 32, "name", 2, [0], "grid", [grid.lease()[1]])
    return grid, [Exchange([push]), Exchange([push, push]), hello, CoreDown(0), Decline(1, "why")]


def deliver(grid, data):
    before = pickle.dumps(grid.coordinator)
    try:
        message = decode(data)
        if isinstance(message, Hello):
            grid.coordinator.connect("w", message, grid.now)
        else:
            grid.coordinator.receive("w", message, grid.now)
    except ProtocolError:
        assert pickle.dumps(grid.coordinator) == before
    else:
        for effect in grid.advance(3):  # an honest worker can read all that follows
            assert Decoder(type(effect.message))(encode(effect.message))
        [change] = grid.coordinator.take_changes(grid.now).runs
        assert change.status.state in ("queued", "running")
        assert change.status.evaluations < 2**63


@settings(max_examples=250)
@given(st.data())
def test_any_field_replaced_by_anything(data):
    grid, messages = started()
    tree = part = msgspec.msgpack.decode(encode(data.draw(st.sampled_from(messages))))
    while True:
        index = data.draw(st.integers(0, len(part) - 1))
        if not (isinstance(part[index], list) and part[index] and data.draw(st.integers(0, 9))):
            break
        part = part[index]
    part[index] = data.draw(ANYTHING)
    deliver(grid, encode(tree))


@settings(max_examples=200)
@given(st.data())
def test_any_bytes_spliced_in(data):
    grid, messages = started()
    whole = encode(data.draw(st.sampled_from(messages)))
    start = data.draw(st.integers(0, len(whole)))
    end = start + data.draw(st.sampled_from([0, 1, 2, 10_000]))
    deliver(grid, whole[:start] + data.draw(st.binary(max_size=6)) + whole[end:])
