"""A quick share of the campaign, and proof that it fails without any one guard."""

import pytest

from tests.campaign import set_up_checks
from tests.campaign.__main__ import seed_range
from tests.campaign.checks import CHECKS, violations
from tests.campaign.mutations import MUTATIONS, SEEDS
from tests.campaign.play import Play, empty_database
from tests.campaign.set_ups import SetUpPlay
from tests.campaign.tap import rows_of

RARE_SEEDS = (
    941,  # a pause in an oven that is out of contact
    1273,  # a full disk just before a chamber is made damp
    3162,  # a crash in a stop
    4024,  # a power cut in a hold for the set point
    4260,  # a bad contact hides one of two neighbours on a broken wire
    6722,  # the control unit is read by hand in a unit's place
    9534,  # an oven is out of contact for all of its ramp
)


RARE_SET_UPS = ()


@pytest.fixture(scope="module")
def empty(tmp_path_factory):
    return empty_database(tmp_path_factory.mktemp("empty"))


@pytest.fixture
def played(tmp_path, empty):
    def play_seed(seed, kind=Play):
        play = kind(seed, tmp_path / f"lab-{len(list(tmp_path.iterdir()))}", empty)
        play.run()
        return play

    return play_seed


@pytest.mark.parametrize("seed", sorted({*SEEDS.values(), *RARE_SEEDS}))
def test_a_seed_passes_with_every_guard_in(seed, played):
    assert violations(played(seed)) == []


@pytest.mark.parametrize("guard", MUTATIONS)
def test_the_campaign_fails_without(guard, played, monkeypatch):
    MUTATIONS[guard].apply(monkeypatch)
    found = violations(played(SEEDS[guard]))
    hint = f"`python -m tests.campaign --without {guard}` looks for another seed"
    assert MUTATIONS[guard].check in dict(found), hint


@pytest.mark.parametrize("seed", sorted({*set_up_checks.SEEDS.values(), *RARE_SET_UPS}))
def test_a_set_up_passes_with_every_guard_in(seed, played):
    assert set_up_checks.violations(played(seed, SetUpPlay)) == []


@pytest.mark.parametrize("guard", set_up_checks.MUTATIONS)
def test_a_set_up_fails_without(guard, played, monkeypatch):
    set_up_checks.MUTATIONS[guard].apply(monkeypatch)
    found = set_up_checks.violations(played(set_up_checks.SEEDS[guard], SetUpPlay))
    assert set_up_checks.MUTATIONS[guard].check in dict(found)


def test_every_check_is_shown_to_fail():
    shown = {mutation.check for mutation in set_up_checks.MUTATIONS.values()}
    assert shown == {check.__name__ for check in set_up_checks.CHECKS}
    assert {mutation.check for mutation in MUTATIONS.values()} == {check.__name__ for check in CHECKS}


def test_a_seed_replays_exactly(played):
    first, second = (played(SEEDS["second-read"]) for _ in range(2))
    assert first.begun
    for table in ("sample", "exposure", "readout", "uncredited_span"):
        assert rows_of(first.tap.attempted, table) == rows_of(second.tap.attempted, table) != []


def test_a_range_of_seeds_includes_both_ends():
    assert [list(seed_range(text)) for text in ("7", "3-5")] == [[7], [3, 4, 5]]
    with pytest.raises(ValueError):
        seed_range("5-3")
