"""Files on their way between two shelves."""

import asyncio
import random

import pytest

from skerry.shared.basics.limits import PIECE_BYTES
from skerry.shared.files.courier import Courier
from skerry.shared.files.shelf import Shelf, piece_of
from skerry.shared.protocol.messages import Piece

DATA = random.Random(0).randbytes(3 * PIECE_BYTES + 5)


def carry(tmp_path, *, cut_after=None, is_allowed=True, damage=False):
    """Return the offsets that were asked for."""
    source, target, offsets = Shelf(tmp_path / "a"), Shelf(tmp_path / "b"), []
    digest, size = source.put(lambda file: file.write(DATA))
    if damage:
        source.path(digest).write_bytes(DATA[::-1])

    def ask(fetch):
        offsets.append(fetch.offset)
        if len(offsets) == cut_after:
            taker.close()
        else:
            data = piece_of(source.path(digest), fetch.offset) * is_allowed
            taker.take(Piece(digest, fetch.offset, data))

    taker = Courier("a", ask)
    asyncio.run(taker.fetch(target, digest, size))
    assert target.path(digest).read_bytes() == DATA
    return offsets


def test_a_file_goes_on_from_where_its_connection_was_lost(tmp_path):
    with pytest.raises(ConnectionError):
        carry(tmp_path, cut_after=4)
    assert carry(tmp_path) == [3 * PIECE_BYTES]
    assert carry(tmp_path) == []


@pytest.mark.parametrize("trouble", [{"is_allowed": False}, {"damage": True}])
def test_a_file_that_is_refused_or_damaged_leaves_nothing(tmp_path, trouble):
    with pytest.raises(OSError, match=r"no longer has it|not the one that was named"):
        carry(tmp_path, **trouble)
    assert Shelf(tmp_path / "b").is_empty()
