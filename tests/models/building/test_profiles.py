"""The distributions of traits, and the standards' populations."""

import math

import numpy as np
import pytest
from scipy import stats

from crowdsweep.errors import InputError
from crowdsweep.models import Stream
from crowdsweep.models.building.people.standard_profiles import REACTION_TIMES
from crowdsweep.models.building.people.traits import draw_traits

from .occupied import hall

COUNT = 20_000
PROBABILITIES = np.array([0.01, 0.1, 0.5, 0.9, 0.99])


def traits_of(profile="own", count=COUNT, replicate=0, **profiles):
    (group,) = hall(profiles=profiles, group={"count": 1, "profile": profile}).groups
    return draw_traits(Stream(3, replicate), "all", group.kinds, count)


def assert_mean(values, expected):
    assert abs(values.mean() - expected) < 4 * values.std() / math.sqrt(len(values))


@pytest.mark.parametrize(
    ("trait", "given", "reference", "low", "high"),
    [
        ("speed", {"normal": {"mean": 1.3, "sd": 0.2}}, stats.norm(1.3, 0.2), 0.7, 1.9),
        ("speed", {"normal": {"mean": 0.5, "sd": 0.4}}, stats.norm(0.5, 0.4), 0.1, 1.7),
        ("speed", {"normal": {"mean": 1.3, "sd": 0.2}, "min": 1.2, "max": 2.5}, stats.norm(1.3, 0.2), 1.2, 2.5),
        ("speed_up", {"uniform": [0.5, 0.8]}, stats.uniform(0.5, 0.3), 0.5, 0.8),
        ("size", {"triangular": [0.4, 0.45, 0.6]}, stats.triang(0.25, 0.4, 0.2), 0.4, 0.6),
        ("size", {"triangular": [0.4, 0.4, 0.6], "max": 0.5}, stats.triang(0, 0.4, 0.2), 0.4, 0.5),
        ("size", {"triangular": [0.4, 0.6, 0.6], "min": 0.5}, stats.triang(1, 0.4, 0.2), 0.5, 0.6),
        ("reaction_time", {"normal": {"mean": 20, "sd": 20}}, stats.norm(20, 20), 0, math.inf),
        ("reaction_time", {"weibull": {"scale": 60, "shape": 2}, "max": 70}, stats.weibull_min(2, 0, 60), 0, 70),
        ("reaction_time", {"lognormal": {"mu": 3, "sigma": 1}, "shift": 9}, stats.lognorm(1, 9, math.e**3), 9, 1e5),
        ("reaction_time", "imo_day", stats.lognorm(0.94, 0, math.exp(3.44)), 0, 300),
        ("reaction_time", "imo_night", stats.lognorm(0.84, 400, math.exp(3.95)), 400, 700),
        ("reaction_time", {"like": "imo_day", "shift": 30}, stats.lognorm(0.94, 30, math.exp(3.44)), 30, 330),
        ("reaction_time", "lovreglio_office", stats.weibull_min(1.195, 0, 139.285), 0, math.inf),
    ],
)
def test_values_have_the_quantiles_of_the_cut_distribution(trait, given, reference, low, high):
    values = traits_of(own={trait: given})[trait]
    assert low < values.min()
    assert values.max() < high
    quantiles = reference.ppf(reference.cdf(low) + PROBABILITIES * (reference.cdf(high) - reference.cdf(low)))
    shares_below = (values[:, None] < quantiles).mean(axis=0)
    standard_errors = np.sqrt(PROBABILITIES * (1 - PROBABILITIES) / COUNT)
    assert (np.abs(shares_below - PROBABILITIES) < 4 * standard_errors).all()


def test_a_lognormal_has_the_mean_and_sd_of_the_value_itself():
    values = traits_of(own={"reaction_time": {"lognormal": {"mean": 30, "sd": 15}}})["reaction_time"]
    assert_mean(values, 30)
    assert_mean((values - 30) ** 2, 15**2)


@pytest.mark.parametrize(
    "given",
    [2, {"normal": {"mean": 2, "sd": 0}}, {"lognormal": {"mean": 2, "sd": 0}}, {"uniform": [1, 1], "shift": 1}],
)
def test_a_distribution_without_width_is_a_constant(given):
    assert set(traits_of(own={"speed": given}, count=5)["speed"]) == {2}


def test_the_default_is_an_adult_who_sets_off_at_once():
    traits = traits_of("adult")
    assert_mean(traits["speed"], 1.34)
    assert_mean((traits["speed"] - 1.34) ** 2, stats.truncnorm(-3, 3).var() * 0.26**2)
    assert set(traits["size"]) == {0.46}
    assert set(traits["reaction_time"]) == {0}
    assert np.isnan(traits["speed_up"]).all()


def test_imo_men_have_their_ranges_and_one_quantile_for_all_speeds():
    traits = traits_of("imo_men_30_to_50")
    quantile = (traits["speed"] - 0.97) / (1.62 - 0.97)
    assert_mean(quantile, 0.5)
    np.testing.assert_allclose(traits["speed_down"], 0.64 + quantile * (1.07 - 0.64))
    np.testing.assert_allclose(traits["speed_up"], 0.47 + quantile * (0.79 - 0.47))


def test_a_profile_changes_one_trait_of_a_standard_mixture():
    standard = traits_of("imo_passengers")
    changed = traits_of(own={"like": "day", "size": 0.5}, day={"like": "imo_passengers", "reaction_time": "imo_day"})
    means = [1.24, 0.95, 0.75, 0.57, 0.49, 1.48, 1.295, 1.12, 0.85, 0.73]
    assert_mean(standard["speed"], np.average(means, weights=[7, 7, 16, 10, 10] * 2))
    np.testing.assert_array_equal(changed["speed_down"], standard["speed_down"])
    assert changed["reaction_time"].min() > 0
    assert set(changed["size"]) == {0.5}


def test_rimea_follows_the_age_curve_with_stair_speeds_along_the_slope():
    ages = stats.truncnorm(-2, 1.75, 50, 20).ppf((np.arange(10_000) + 0.5) / 10_000)
    curve = np.interp(ages, range(10, 90, 10), [1.18, 1.62, 1.54, 1.48, 1.41, 1.27, 1.07, 0.68])
    traits = traits_of("rimea")
    assert_mean(traits["speed"], curve.mean())
    horizontal = traits["speed_down"] * math.cos(math.atan2(178, 279))
    assert_mean(horizontal, np.select([ages < 30, ages < 50], [0.76, 0.65], 0.55).mean())


def test_pd_7974_has_its_percentiles():
    np.testing.assert_allclose(REACTION_TIMES["pd7974_b_m2"].quantile(np.array([0.01, 0.99])), [60, 240], rtol=1e-4)


def test_a_users_adult_hides_the_standard_one_but_not_from_other_profiles():
    profiles = {"adult": {"like": "adult", "reaction_time": 60}, "own": {"speed": 1}}
    assert set(traits_of("adult", 5, **profiles)["reaction_time"]) == {60}
    assert set(traits_of("own", 5, **profiles)["reaction_time"]) == {0}


def test_shares_are_exact_where_they_can_be_and_right_on_average_elsewhere():
    (group,) = hall(profiles={"slow": {"speed": 0.5}}, group={"count": 1, "profile": {"sfpe": 0.9, "slow": 0.1}}).groups

    def slow_counts(count):
        speeds = [draw_traits(Stream(3, number), "all", group.kinds, count)["speed"] for number in range(400)]
        return (np.array(speeds) == 0.5).sum(axis=1)

    assert set(slow_counts(30)) == {3}
    assert set(slow_counts(3)) == {0, 1}
    assert_mean(slow_counts(3), 0.3)


def test_a_swept_mean_keeps_each_persons_draws():
    def traits_with(mean):
        return traits_of(own={"speed": {"normal": {"mean": mean, "sd": 0.1}}, "reaction_time": "imo_day"}, count=2000)

    slow = traits_with(1.0)
    quick = traits_with(1.5)
    np.testing.assert_allclose(quick["speed"] - slow["speed"], 0.5)
    np.testing.assert_array_equal(quick["reaction_time"], slow["reaction_time"])
    assert abs(stats.spearmanr(slow["speed"], slow["reaction_time"]).statistic) < 4 / math.sqrt(2000)


@pytest.mark.parametrize(
    ("profile", "message"),
    [
        ({"speed": 0}, "speed must be from 0.1 to 5 m/s, not 0"),
        ({"size": {"normal": {"mean": 46, "sd": 3}}}, "size must be from 0.2 to 1.2 m, and its .* lies mostly outside"),
        ({"speed": {"uniform": [0, 1]}}, "reaches outside"),
        ({"speed": {"uniform": [1, 0.5]}}, r"\[least, greatest\]"),
        ({"speed": {"triangular": [1, 2, 1.5]}}, "most likely"),
        ({"speed": {"min": 1}}, "exactly one of .* it has none"),
        ({"speed": {"uniform": [1, 2], "normal": {"mean": 1, "sd": 1}}}, "it has normal and uniform"),
        ({"speed": {"uniform": [1, 2], "min": 3}}, "leave nothing"),
        ({"speed": {"uniform": [1, 2], "min": 1.6, "max": 1.4}}, "min must be less than max"),
        ({"speed": {"like": "imo_day"}}, "cannot be like a reaction time"),
        ({"reaction_time": {"lognormal": {"mean": 30, "sigma": 1}}}, "either mean and sd"),
        ({"reaction_time": "imo_dya"}, 'Did you mean "imo_day"'),
        ({"like": "imo_pasengers"}, 'Did you mean "imo_passengers"'),
        ({"like": "own"}, "in a circle"),
    ],
)
def test_a_wrong_profile_is_refused_at_its_place(profile, message):
    with pytest.raises(InputError, match=message) as caught:
        hall(profiles={"own": profile})
    assert caught.value.location[:3] == ("profiles", "own", *profile)
