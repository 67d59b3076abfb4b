"""The margin for what a history cannot show, against laws whose tails are known."""

import numpy as np
from pytest import approx

from shared.demand.margin import extended_shift, least_shift, missing_variance, resampled_slots


def test_on_an_exponential_tail_the_shift_is_passed_as_often_as_it_aims_to_be():
    """Each history has 300 slots, so at 1% its own quantile is its fourth highest."""
    histories = np.random.default_rng(0).exponential(size=(4000, 300))
    assert np.exp(-least_shift(histories, 0.01)).mean() == approx(4 / 301, rel=0.03)
    assert np.exp(-extended_shift(histories, 0.01)).mean() == approx(0.005, rel=0.07)


def test_peaks_that_come_in_few_runs_get_a_wider_margin():
    scattered = np.random.default_rng(0).exponential(size=700)
    assert extended_shift(np.sort(scattered), 0.01) > 1.2 * extended_shift(scattered, 0.01)


def test_a_history_with_no_peaks_gets_no_margin():
    assert extended_shift(np.full(100, 3.0) + 0.1 - 0.1, 0.01) == approx(3)


def test_copies_keep_each_slots_weekday():
    amounts = np.random.default_rng(0).poisson(np.resize([9, 9, 9, 9, 9, 0, 0], 400)).astype(float)
    slots = resampled_slots(amounts, "day", 5, lead_in=13)
    assert (slots % 7 == np.arange(-13, 400) % 7).all() and len(np.unique(slots, axis=0)) == 5


def test_copies_keep_a_strict_cycle_that_is_no_week():
    amounts = np.resize([300.0] + [0] * 29, 720)
    assert (amounts[resampled_slots(amounts, "day", 5, lead_in=0)] == amounts).all()


def test_the_missing_variance_makes_up_that_of_a_long_total_about_an_uncertain_mean():
    def made_up(amounts):
        seen = np.convolve(amounts, np.ones(60), "valid").var()
        return seen + missing_variance(amounts, 60, "day")

    found = np.mean([*map(made_up, np.random.default_rng(0).normal(10, 1, (200, 730)))])
    assert 60 * (1 + 60 / 730) < found < 75
