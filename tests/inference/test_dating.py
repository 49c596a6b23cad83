import numpy as np

from bayesepi_inference.dating import with_swift_changes

DAYS = np.arange(100)


def draws(rt, sd=0.02):
    """Each wanders by so much a week."""
    return np.log(rt) + np.random.default_rng(0).normal(0, sd / 7**0.5, (400, len(rt))).cumsum(1)


def test_a_fall_over_a_week_is_dated_at_its_middle():
    fall = draws(1.5 * 0.5 ** np.interp(DAYS, [46, 53], [0, 1]))
    assert with_swift_changes((10,), fall, DAYS >= 0) == (10, 50)
    assert with_swift_changes((47,), fall, DAYS >= 0) == (47,)


def test_a_slow_unsure_or_unseen_move_is_no_change():
    step = np.where(DAYS < 50, 1.2, 0.9)
    assert with_swift_changes((), draws(step), DAYS >= 0) == (50,)
    assert not with_swift_changes((), draws(np.interp(DAYS, [20, 80], [1.5, 0.8])), DAYS >= 0)
    assert not with_swift_changes((), draws(step, sd=0.3), DAYS >= 0)
    assert not with_swift_changes((), draws(step), DAYS != 52)
