import asyncio

import psutil
import pytest

from skerry.shared.protocol.messages import CoreDown, CoreUp
from skerry.worker.processes.pool import Pool

pytestmark = pytest.mark.processes


def test_a_compute_process_that_hangs_is_killed_and_replaced():
    async def story():
        news, before = asyncio.Queue(), set(psutil.Process().children())
        pool = Pool(
            1,
            [],
            ["1", "normal", "{}"],
            lambda _, message: news.put_nowait(message),
            lambda _: 1.0,
            [],
        )
        running = asyncio.create_task(pool.run())
        assert await news.get() == CoreUp(0)
        [process] = set(psutil.Process().children()) - before
        process.suspend()

        assert [await news.get(), await news.get()] == [CoreDown(0), CoreUp(0)]
        assert not process.is_running()
        pool.stop()
        await running

    asyncio.run(story())
