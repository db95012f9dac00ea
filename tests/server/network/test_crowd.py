import asyncio
import weakref

from skerry.server.network import crowd


class Circle:
    def __init__(self):
        self.itself = self


def test_what_has_lasted_is_collected_only_after_as_many_have_left_as_are_there(monkeypatch):
    monkeypatch.setattr(crowd, "YOUNG_SECONDS", 0.001)
    counts, looks = [1000, 0], []

    def connections():
        looks.append(None)
        return counts

    async def a_few_looks():
        enough = len(looks) + 2
        while len(looks) < enough:
            await asyncio.sleep(0)

    async def story():
        task, lasting = asyncio.create_task(crowd._collect_by_age(connections)), Circle()
        await a_few_looks()
        reference, lasting = weakref.ref(lasting), None
        await a_few_looks()
        was_kept, counts[1] = reference() is not None, 1001
        await a_few_looks()
        task.cancel()
        return was_kept, reference()

    assert asyncio.run(story()) == (True, None)
