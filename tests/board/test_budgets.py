"""Budgets on exact counts, in a node's second year. No test here reads a real clock."""

import pytest

from spanwatch_sim.emulator.survey import survey
from spanwatch_sim.emulator.work import counted

pytestmark = pytest.mark.timeout(900)

# Instructions, reads, erases and collections.
BUDGETS = {
    "wake": (20_500_000, 1750, 0, 1),
    "hail": (2_500_000, 0, 0, 1),
    "poll": (2_500_000, 60, 0, 1),
    "window poll": (2_500_000, 100, 0, 1),
    "command": (5_000_000, 600, 1, 1),
    "save": (3_000_000, 500, 1, 1),
    "summary": (260_000_000, 3000, 5, 32),
}


@pytest.fixture(scope="module")
def surveyed(image):
    return survey(image)


@pytest.mark.parametrize("step", BUDGETS)
def test_each_step_keeps_to_its_budget(surveyed, step):
    work = surveyed.counts[step]
    spent = (work.instructions, work.reads, work.erases, work.collections)
    assert all(count <= limit for count, limit in zip(spent, BUDGETS[step], strict=True)), spent


def test_only_a_command_makes_an_answer_wait_for_a_write(surveyed):
    assert {step for step, work in surveyed.counts.items() if work.writes} == {"command", "save", "summary"}


def test_every_answer_reaches_the_vehicle_while_it_listens(surveyed):
    assert len(surveyed.answers) > 40
    assert min(answer.spare_us for answer in surveyed.answers) > 0
    assert min(surveyed.hauls) >= 18


def test_the_loud_day_was_summarised_whole_and_nothing_failed(surveyed):
    day = surveyed.loud_day
    assert (day.flags, day.vehicles, surveyed.errors) == (0, 8, 0)
    assert day.peak_g > 20


def test_the_simulator_has_the_present_counts(surveyed):
    # Another compiler moves the counts by some percent.
    now_s, kept_s = (
        {step: work.seconds() for step, work in of.items()} for of in (surveyed.counts, counted())
    )
    assert now_s == pytest.approx(kept_s, rel=0.1, abs=0.005), "run `python benchmarks/board.py --save`"
