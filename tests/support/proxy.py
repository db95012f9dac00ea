"""A TCP proxy on loopback that delays every byte, and can be cut."""

import asyncio
import contextlib
import threading


class Proxy:
    def __init__(self, port, round_trip=0.0):
        self._port, self._delay = int(port), round_trip / 2
        self._writers, self.is_cut = set(), False
        self._loop = asyncio.new_event_loop()
        self._server = self._loop.run_until_complete(asyncio.start_server(self._join, "127.0.0.1"))
        self.url = f"ws://127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def cut(self):
        """Drop all connections, and refuse new ones until `is_cut` is cleared."""
        self.is_cut = True
        for writer in list(self._writers):
            self._loop.call_soon_threadsafe(writer.transport.abort)

    def close(self):
        async def shut():
            self._server.close()
            await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()})

        self.cut()
        asyncio.run_coroutine_threadsafe(shut(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _join(self, reader, writer):
        with contextlib.closing(writer), contextlib.suppress(OSError):
            if not self.is_cut:
                far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._port)
                self._writers |= {writer, far_writer}
                await asyncio.gather(
                    self._carry(reader, far_writer), self._carry(far_reader, writer)
                )

    async def _carry(self, reader, writer):
        def write(data):
            if not writer.is_closing():
                writer.write(data)

        with contextlib.suppress(OSError):
            while data := await reader.read(1 << 20):
                self._loop.call_later(self._delay, write, data)
        self._loop.call_later(self._delay, writer.close)
