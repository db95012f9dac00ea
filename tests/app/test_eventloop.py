import asyncio
import errno

import pytest

from skerry.eventloop import next_client


def accepting(*outcomes):
    outcomes = list(outcomes)

    async def accept():
        if isinstance(outcome := outcomes.pop(0), OSError):
            raise outcome
        return outcome

    return asyncio.run(next_client(accept))


def test_clients_that_leave_at_once_do_not_stop_the_listening():
    name_is_gone = OSError(errno.EINVAL, "The specified network name is no longer available")
    name_is_gone.winerror = 64
    assert accepting(name_is_gone, ConnectionResetError(), "client") == "client"
    with pytest.raises(OSError, match="closed"):
        accepting(OSError(errno.EBADF, "closed"), "client")
