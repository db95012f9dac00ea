"""The stages of a tour, on a server with no sockets or workers."""

import asyncio

import numpy as np
import pytest

import skerry
from skerry.server.runtime.controller import Controller
from skerry.server.runtime.keyring import Keyring
from skerry.server.service import open_grid
from skerry.server.storage import reading, tables
from skerry.server.storage.database import Database
from skerry.shared.layout.rows import from_bytes
from skerry.shared.problems.tours import Tour
from skerry.shared.protocol.control import (
    Cancel,
    Delete,
    GetRuns,
    Pause,
    Resume,
    StartTour,
    status_in,
)
from skerry.shared.protocol.tourplan import Plan, ServedPlan


def plan_of(kind, sequences="EJ", minutes=1.0):
    preset, restarts = ("default", None) if minutes else ("paper", 3)
    return kind(Tour({"sequence": sequences}).spec.params, preset, minutes, restarts, 10, 1, "mark")


def serve(db, work):
    async def main():
        async with open_grid(Database(db)) as grid:
            controller = Controller(grid, Keyring(grid, {}))
            try:
                return await work(controller)
            finally:
                await controller.tours.close()

    return asyncio.run(main())


async def stages_of(controller):
    return [run.stage for run in (await controller.ask(GetRuns())).runs]


def stored_step(db, plan, stage, problem, *, is_step, **settings):
    """Make a finished run, and then mark it as a part of a tour."""
    result = skerry.minimize(problem, db=db, islands=1, population=8, generations=5, **settings)
    mark = {"series": plan.text, "stage": stage, "series_seconds": 45.0, "is_step": is_step}
    engine = Database(db).engine(writable=True)
    with engine.begin() as connection:
        connection.execute(tables.runs.update().values(mark))
    engine.dispose()
    return result


def test_a_tour_that_a_release_began_goes_on_from_its_steps_for_the_time_that_is_left(tmp_path):
    db, plan = str(tmp_path / "db"), plan_of(Plan)
    problem = Tour(plan.missions[0].for_jde().params())
    step = stored_step(db, plan, "EJ search: 1", problem, is_step=True, algorithm="jde")

    run = status_in(serve(db, lambda controller: controller.ask(StartTour(plan.text))))

    assert (run.stage, run.settings["algorithm"]) == ("EJ hopping", "hopping")
    assert run.settings["seconds"] == pytest.approx(15, abs=1)
    with Database(db).reading() as connection:
        start = from_bytes(reading.load_run(connection, run.run).start, problem.n_var + 1)
    assert np.allclose(start, problem.to_alphas(step.X))


@pytest.mark.parametrize(("kind", "stages"), [(ServedPlan, 2), (Plan, 1)])
def test_a_server_takes_up_its_own_tours_between_two_stages_and_no_commands(tmp_path, kind, stages):
    db, plan = str(tmp_path / "db"), plan_of(kind, "EJ,EMJ")
    stored_step(db, plan, "EJ front", Tour({"sequence": "EJ"}), is_step=False)

    async def work(controller):
        await stages_of(controller)
        before = asyncio.all_tasks()
        await controller.tours.take_up_all()
        while asyncio.all_tasks() - before and len(await stages_of(controller)) < 2:
            await asyncio.sleep(0.01)
        return await stages_of(controller)

    assert serve(db, work) == ["EJ front", "EMJ front"][:stages]


def test_a_deleted_tour_leaves_no_task_behind(tmp_path):
    db, plan = str(tmp_path / "db"), plan_of(ServedPlan, "EJ,EMJ")

    async def work(controller):
        await controller.ask(GetRuns())
        before = asyncio.all_tasks()
        await controller.ask(StartTour(plan.text))
        await controller.ask(Cancel(1))
        await controller.ask(Delete([1]))
        async with asyncio.timeout(60):  # a task that is left would never end
            while tasks := asyncio.all_tasks() - before:
                await asyncio.wait(tasks)
        return await stages_of(controller)

    assert serve(db, work) == []


def test_resuming_any_step_resumes_all_and_a_cancelled_tour_stays_so(tmp_path):
    plan = plan_of(ServedPlan, minutes=None)

    async def work(controller):
        async def states():
            return [run.state for run in (await controller.ask(GetRuns())).runs]

        await controller.ask(StartTour(plan.text))
        while len(await states()) < 3:
            await asyncio.sleep(0.01)
        await controller.ask(Pause(1))
        assert await states() == ["paused"] * 3
        await controller.ask(Resume(2))
        assert await states() == ["queued"] * 3
        await controller.ask(Cancel(3))
        with pytest.raises(skerry.InputError, match="is cancelled"):
            await controller.ask(Resume(1))

    serve(str(tmp_path / "db"), work)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("{}", "cannot read this tour's plan"),
        (plan_of(ServedPlan).text.replace("EJ", "EQ"), "not made of planets' letters"),
        (plan_of(ServedPlan, minutes=-1.0).text, "seconds: -60"),
    ],
)
def test_a_bad_plan_is_refused(tmp_path, text, complaint):
    with pytest.raises(skerry.InputError, match=complaint):
        serve(str(tmp_path / "db"), lambda controller: controller.ask(StartTour(text)))
