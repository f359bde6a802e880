"""Each stage of a preparation against a slow, literal version of its formula."""

import numpy as np
import pytest
from samples import assert_close
from scipy.linalg import cholesky, solve_triangular, toeplitz
from scipy.signal import lfilter
from scipy.stats import truncnorm

from seqcop.core._calendar import Calendar
from seqcop.preparation import _drift, _season, _ties, _volatility
from seqcop.preparation._leads import fit_leads, remove_leads
from seqcop.preparation._level import choose_level, level_and_spread
from seqcop.preparation._model import MODEL, SEASON, SHIFT, STATE, TREND, FitOptions
from seqcop.preparation._regression import ar1_fits
from seqcop.preparation._scores import looked_up
from seqcop.preparation._season import SeasonFit
from seqcop.preparation._serial import fit_own_lags, own_shocks


def noise(*shape, gaps=0.0):
    rng = np.random.default_rng(0)
    return np.where(rng.random(shape) < gaps, np.nan, rng.normal(size=shape))


def split(columns):
    return np.nan_to_num(columns), ~np.isnan(columns)


def least_squares(column, *regressors):
    """The sizes and the residuals, over the rows that are not gaps."""
    seen = ~np.isnan(column)
    design = np.column_stack(regressors)[seen]
    sizes = np.linalg.lstsq(design, column[seen])[0]
    return sizes, column[seen] - design @ sizes


def test_a_season_is_least_squares_on_its_harmonics():
    columns, slots = noise(3, 200, gaps=0.2), np.arange(200) % 12
    values, seen = split(columns)
    fit, counts = SeasonFit(slots, 12, 12.0, seen), np.array([1, 3, 6])
    fit.add(values, -fit.sizes(fit.weights(values), counts))
    assert not values[~seen].any()
    for column, residuals, count in zip(columns, values, counts, strict=True):
        waves = [f(np.pi * k * slots / 6) for k in range(count + 1) for f in (np.cos, np.sin)]
        expected = least_squares(column, *np.round(waves, 12))[1]
        assert_close(residuals[~np.isnan(column)], expected, 1e-9)


def test_slow_noise_is_half_the_mean_square_step_between_sums():
    values, lengths = noise(2, 103), np.array([6, 25])
    found = _season._slow_noise(values, np.full((1, 1), 103), lengths)
    for length, spectra in zip(lengths, found.T, strict=True):
        sums = values[:, : 103 // length * length].reshape(2, -1, length).sum(axis=2)
        assert_close(spectra, (np.diff(sums) ** 2).sum(axis=1) / (2 * (103 - length)))


def test_a_seasonal_spread_is_four_steps_of_fishers_scoring():
    angles, models = np.arange(600) * np.pi / 6, np.zeros(1, MODEL)
    columns, calendar = noise(1, 600, gaps=0.1) * np.exp(np.sin(angles)), Calendar.of_rows(600, 12)
    choose_level(columns, calendar, FitOptions(SEASON), np.empty((1, 0)), models)
    (level,), (spread,) = level_and_spread(calendar, models)
    count, seen = int(models["harmonic_count"][0, 1, 0]), ~np.isnan(columns[0])
    waves = np.round([f(k * angles) for k in range(count + 1) for f in (np.cos, np.sin)], 12)
    residuals, logs = columns[0] - level, np.zeros(600)
    for _ in range(4):
        sizes = abs(residuals) / np.exp(logs)
        logs += least_squares(np.minimum(sizes / np.nanmean(sizes), 8) - 1, *waves)[0] @ waves
    deviation = np.mean((residuals / np.exp(logs))[seen] ** 2) ** 0.5
    assert count > 0
    assert_close(spread, deviation * np.exp(logs), 1e-8)


def test_a_tied_value_is_drawn_from_its_truncated_normal():
    low, level, spread = noise(3, 2, 50)
    high, spread = low + (np.arange(50) % 2), np.exp(spread / 3)
    draws = np.random.default_rng(1).random(low.shape)
    points = truncnorm.ppf(draws, (low - level) / spread, (high - level) / spread, level, spread)
    expected = np.where(high > low, points, high)
    assert_close(_ties.drawn(low, high, draws, level, spread), expected, 1e-8)


def test_a_common_value_counts_against_the_values_seen():
    columns = noise(4, 100)
    columns[:, :14], columns[1, 14], columns[2, 95:], columns[3, 40:] = 0, 0, np.nan, np.nan
    columns[3, 5:14] = np.nan
    assert _ties.many_ties(np.sort(columns)).tolist() == [False, True, True, True]


def test_each_regime_ties_the_greatest_share_of_zeros():
    scores, models = 1.0 + np.arange(100.0), np.zeros(1, MODEL)
    scores[:4], scores[40:70], scores[10] = 0, 0, np.nan
    models["term_count"], models["term_is_step"][0, 0], models["term_time"][0, 0] = 1, 1, 40
    _ties.fit_floors(scores[None], models, np.arange(100.0))
    # Half of the second regime is zero, and the 20th of the first's 39 values is 21.
    assert models["floors"][0, :, : int(models["floor_count"][0])].tolist() == [[0, 40], [21, 0]]


@pytest.mark.parametrize("step", [SHIFT, TREND])
def test_a_step_or_a_bend_starts_where_it_leaves_the_least_squares(step):
    times = np.random.default_rng(1).uniform(1, 9, 120).cumsum()

    def shape(row):
        return 1.0 * (times >= times[row]) if step == SHIFT else np.maximum(times - times[row], 0)

    columns = noise(6, 120, gaps=0.1) + 0.01 * times + shape(70) * 3 / shape(70).max() ** 0.8
    values, seen = split(columns)
    line, models = _drift.known_terms(seen, times, np.empty((6, 0)), True), np.zeros(6, MODEL)
    terms = _drift.TermSearch(values, seen, times, FitOptions(step), line).terms(np.arange(6))
    _drift.fit_drift(values, seen, times, terms, models)
    for column, model, drift in zip(columns, models, _drift.drift_at(times, models), strict=True):
        rows = np.flatnonzero(~np.isnan(column))
        fits = {i: least_squares(column, times**0, times, shape(i))[1] for i in rows[20:-20]}
        best = min(fits, key=lambda i: fits[i] @ fits[i])
        assert (model["term_count"], model["term_time"][1]) == (2, times[best])
        assert_close((column - drift)[rows], fits[best], 1e-8)


def ar1_fit(column):
    pairs = np.array([column[:-1], column[1:]])
    pairs = pairs[:, ~np.isnan(pairs).any(axis=0)]
    variance, rho = np.nanmean(column**2), 2 * (pairs[0] @ pairs[1]) / (pairs**2).sum()
    count = (~np.isnan(column)).sum()
    return variance, rho, count * np.log(variance) + pairs.shape[1] * np.log(1 - rho**2)


def test_the_ar1_likelihood_skips_pairs_with_a_gap():
    columns = noise(5, 70, gaps=0.2) + np.sin(np.arange(70) / 3)
    assert_close(
        ar1_fits(*split(columns), np.empty((5, 3))), [ar1_fit(column) for column in columns], 1e-8
    )


def test_a_further_term_has_room_and_the_best_penalised_likelihood():
    rng, n = np.random.default_rng(2), 90
    times, line, bend, step = rng.uniform(1, 9, n).cumsum(), 1, 2, 3
    columns = noise(12, n, gaps=0.1) + 0.3 * rng.normal(size=(12, n)).cumsum(axis=1)
    values, seen = split(columns)
    terms = np.array([[(step, rows[30]), (bend, rows[50])] for rows in map(np.flatnonzero, seen)])

    def fitted(column, terms):
        since = [times - times[row] for _, row in terms]
        shapes = [(t >= 0) * t ** (kind != step) for t, (kind, _) in zip(since, terms, strict=True)]
        residuals, is_seen = column.copy(), ~np.isnan(column)
        residuals[is_seen] = least_squares(column, times**0, *shapes)[1]
        _, rho, deviance = ar1_fit(residuals)
        for kind, _ in terms:
            cost = {line: 3, bend: 7, step: 8.5}[kind] + np.log(is_seen.sum())
            deviance += cost * (1 + max(rho, 0) * (kind != line))
        return np.nansum(residuals**2), deviance, terms

    search = _drift.TermSearch(values, seen, times, FitOptions(), np.zeros((12, 0, 2), int))
    results = search._extended(np.arange(12), terms)
    for column, own, without, least, found in zip(columns, terms.tolist(), *results, strict=True):
        rows = np.flatnonzero(~np.isnan(column))
        trials = [fitted(column, [*own, [line, 0]])]
        for kind, room, taken in (bend, max(10, len(rows) // 7), 50), (step, 8, 30):
            places = [i for i in range(room, len(rows) - room + 1) if abs(i - taken) >= room]
            trials.append(min(fitted(column, [*own, [kind, rows[i]]]) for i in places))
        _, expected, best = min(trials, key=lambda trial: trial[1])
        assert found.tolist() == best
        assert_close([without, least], [fitted(column, own)[1], expected], 1e-6)


def test_reflections_are_burgs():
    column, models = lfilter([1], [1, -0.5, 0.4], noise(400)), np.zeros(1, MODEL)
    fit_own_lags(column[None], 1, models, False)
    assert models["order"] == 2
    forward = backward = column
    for found in models["reflections"][0]:
        f, b = forward[1:], backward[:-1]
        reflection = 2 * (f @ b) / (f @ f + b @ b)
        assert found == pytest.approx(reflection)
        forward, backward = f - reflection * b, b - reflection * f


def shocks_of(column, *reflections):
    models = np.zeros(1, MODEL)
    models["order"], models["reflections"][0, : len(reflections)] = len(reflections), reflections
    return own_shocks(column[None], models, np.zeros(1, STATE))[0]


def innovations(column, correlations):
    """Of a normal series, from all the earlier values that it has."""
    seen = ~np.isnan(column)
    root = cholesky(toeplitz(correlations)[np.ix_(seen, seen)], lower=True)
    return solve_triangular(root, column[seen], lower=True)


def test_shocks_are_the_exact_innovations_from_the_first_row_on():
    first, second = 0.6, -0.4
    correlations = [1, first]
    for _ in range(28):
        correlations += [first * (1 - second) * correlations[-1] + second * correlations[-2]]
    assert_close(shocks_of(noise(30), first, second), innovations(noise(30), correlations))


def test_a_gap_widens_the_next_shock_as_it_should():
    column = noise(40, gaps=0.25)
    shocks = shocks_of(column, 0.9)
    assert_close(shocks[~np.isnan(column)], innovations(column, 0.9 ** np.arange(40)))


def test_a_lead_is_found_and_regressed_out():
    anomalies, models = noise(1, 3, 300), np.zeros((1, 3), MODEL)
    earlier = np.append([0, 0], anomalies[0, 2, :-2])
    anomalies[0, 0] += 0.6 * earlier
    anomalies[0, 0, ::9] = np.nan
    shocks = anomalies.copy()
    fit_leads(anomalies, shocks, models)
    remove_leads(anomalies, shocks, models, np.zeros((1, 3), STATE))
    model = models[0, 0]
    terms = np.column_stack([model["lead_column"], model["lead_lag"]])[model["lead_size"] != 0]
    assert terms[0].tolist() == [2, 2]
    filled = np.nan_to_num(anomalies[0])
    lagged = [np.append([0] * lag, filled[j, :-lag]) for j, lag in terms.astype(int)]
    assert_close(shocks[0, 0][np.arange(300) % 9 > 0], least_squares(anomalies[0, 0], *lagged)[1])
    assert_close(shocks[0, 1:], anomalies[0, 1:])


def garch_variances(squares, arch, garch):
    variances = [1.0]
    for square in squares[:-1]:
        variances += [1 - arch - garch + arch * square + garch * variances[-1]]
    return np.array(variances)


def test_the_garch_model_is_the_likeliest_of_the_grid():
    squares = (noise(150, gaps=0.1) * np.exp(np.sin(np.arange(150) / 9))) ** 2
    squares /= np.nanmean(squares)
    kept = squares[~np.isnan(squares)]
    paths = np.array([garch_variances(kept, *model) for model in _volatility.GARCH_MODELS])
    gains = kept.sum() - (np.log(paths) + kept / paths).sum(axis=1)
    best, gain = _volatility._best_garch(squares[None])
    assert_close([*best[0], *gain], [*_volatility.GARCH_MODELS[gains.argmax()], gains.max()])


def test_clusters_are_tried_where_sizes_follow_their_recent_sums():
    squares = (noise(60, 150, gaps=0.1) * np.exp(0.6 * np.sin(np.arange(150) / 6))) ** 2
    hints = _volatility._hint_at_clusters(squares, (squares >= 0).sum(axis=1))
    for column, hint in zip(np.minimum(squares**0.5, 3), hints, strict=True):
        sizes, count = np.nan_to_num(column - np.nanmean(column)), (~np.isnan(column)).sum()
        sums = [[sizes[:i][-span:].sum() for i in range(150)] for span in (2, 10, 40)]
        cosines = sums @ sizes / np.linalg.norm(sums, axis=1) / np.linalg.norm(sizes)
        assert hint == (cosines.max() * count**0.5 > 2.3)
    assert 10 < hints.sum() < 50


def test_a_regimes_deviation_caps_its_outliers():
    shocks, models = noise(1, 200, gaps=0.1), np.zeros(1, MODEL)
    shocks[0, 150], models["term_is_step"][0, 0], models["term_time"][0, 0] = 40, 1, 80
    _volatility.fit_volatility(shocks, np.arange(200.0), FitOptions(0), models)
    regimes = np.split(shocks[0] ** 2, [80])
    expected = [np.nanmean(np.minimum(part, 25 * np.nanmean(part))) ** 0.5 for part in regimes]
    assert_close(models["regime_deviations"][0, :2], expected)


def test_volatility_is_divided_out():
    shocks, models = noise(1, 80), np.zeros(1, MODEL)
    models["arch"], models["garch"], models["break_count"] = 0.2, 0.7, 1
    models["breaks"][0, 0], models["regime_deviations"][0, :2] = 30, (2, 3)
    steady = shocks[0] / np.repeat([2, 3], [30, 50])
    _volatility.remove_volatility(shocks, np.arange(80.0), models, np.zeros(1, STATE))
    assert_close(shocks[0], steady / garch_variances(steady**2, 0.2, 0.7) ** 0.5)


def test_a_step_in_spread_starts_where_it_is_likeliest():
    shocks, models = noise(4, 200, gaps=0.1) * np.repeat([1, 3], [130, 70]), np.zeros(4, MODEL)
    _volatility.fit_volatility(shocks, np.arange(200.0), FitOptions(SHIFT), models)
    for column, model in zip(shocks, models, strict=True):
        rows = np.flatnonzero(~np.isnan(column))
        splits = [np.split(column[rows] ** 2, [k]) for k in range(15, len(rows) - 14)]
        deviances = [sum(len(side) * np.log(side.mean()) for side in sides) for sides in splits]
        assert (model["break_count"], model["breaks"][0]) == (1, rows[15 + np.argmin(deviances)])


def test_scores_are_linear_between_knots_and_rise_beyond_them():
    tables, x = np.sort(noise(1, 2, 9)), np.linspace(-5, 5, 200)
    scores, within = (
        looked_up(x[None], tables, True)[0],
        (x > tables[0, 0, 0]) & (x < tables[0, 0, -1]),
    )
    assert_close(scores[within], np.interp(x[within], *tables[0]))
    assert (np.diff(scores) > 0).all()
    tied = np.array([[[0.0, 0, 1, 1], [-6, -1, 2, 6]]])
    ends = [looked_up(np.array([[0.0, 1]]), tied, upper)[0] for upper in (False, True)]
    assert_close(ends, [[-6, 2], [-1, 6]])
