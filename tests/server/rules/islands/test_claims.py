"""What a liar has claimed is done again."""

import pytest

from skerry.server.rules.islands.checks import Verdict
from skerry.shared.protocol.messages import Release
from support.story import Story, sent


def check(story, *liars):
    story.coordinator.take_checks(1)
    return story._note(story.coordinator.checked(1, Verdict(liars=set(liars)), story.now))


def hand_over(story, name, generation):
    """Have a worker take the one island to a generation. The last has left."""
    for other in list(story.coordinator.workers):
        story.coordinator.disconnect(other, story.now)
    story.join(name)
    story.advance(3)
    return story.report(story.lease(), generation, save=True)


def test_only_the_liars_share_is_taken_out_though_another_has_counted_on_from_it():
    story = Story(private=False)
    story.submit(population=8)
    for name, generation in (("ada", 10), ("liar", 910), ("grace", 915)):
        hand_over(story, name, generation)

    effects = check(story, "liar")

    assert sent(effects, Release)
    assert (story.status().generations, story.status().evaluations) == (15, 8 * 16)
    story.advance()
    name, _, lease = story.lease()
    assert (name, lease.checkpoint.generation, lease.tally.evaluations) == ("grace", 15, 8 * 16)
    [change] = story.coordinator.take_changes(story.now).runs
    assert change.contributions == {"ada": 88, "liar": 0, "grace": 40}


@pytest.mark.parametrize("islands", [1, "auto"])
def test_a_run_whose_budget_a_liar_has_spent_goes_on(islands):
    story = Story(private=False)
    story.submit(islands=islands, population=8, generations=None, evaluations=8000)
    story.join("liar")
    story.advance()
    story.obey(story.report(story.lease(), 999, final=True), generation=0)
    assert story.status().evaluations >= 8000
    story.join("ada")

    check(story, "liar")
    story.advance(3)

    assert (story.status().state, story.status().evaluations) == ("running", 0)
    assert story.held_by("ada")


def test_work_that_no_machine_could_have_done_is_a_lie():
    story = Story(private=False)
    story.submit(population=8, generations=10**9)
    hand_over(story, "boaster", 10**9)
    check(story)
    assert (story.status().evaluations, list(story.coordinator.workers)) == (0, [])


def test_an_island_that_goes_back_past_two_liars_keeps_neithers_generations():
    story = Story(private=False)
    story.submit(population=8)
    for name, generation in (("first", 900), ("ada", 905), ("second", 910)):
        hand_over(story, name, generation)
    check(story, "first", "second")
    story.join("grace")
    story.advance(3)
    assert story.lease()[2].checkpoint.generation == 4  # and a first population: 5 were made


def test_work_from_an_earlier_checkpoint_keeps_its_generations():
    story = Story(private=False)
    story.submit(population=8)
    hand_over(story, "liar", 10)
    story.report(story.lease(), 990)
    hand_over(story, "ada", 900)
    check(story, "liar")
    story.advance()
    assert story.lease()[2].checkpoint.generation == 889


def test_islands_that_joined_at_a_liars_generation_lose_that_head_start():
    story = Story(private=False)
    story.submit(islands="auto", population=8)
    story.join("liar")
    story.advance()
    for island in story.held_by("liar"):
        story.report(story.lease(island), 990, save=True)
    story.join("ada", cores=16)
    story.advance(3)
    assert story.lease(story.held_by("ada")[-1])[2].generation == 990

    check(story, "liar")
    story.advance(3)

    assert {story.lease(island)[2].generation for island in story.held_by("ada")} == {0}


def test_a_cancel_holds_when_the_finish_that_came_before_it_is_withdrawn():
    story = Story(private=False)
    story.submit(islands="auto", population=8, generations=None, evaluations=8000)
    story.join("liar")
    story.advance()
    story.report(story.lease(), 999)
    story.coordinator.end_run(1, "cancelled", story.now)
    check(story, "liar")
    story.advance(12)
    assert story.status().state == "cancelled"
