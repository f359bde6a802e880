"""How often analyze, ruptures and changeforest report a change, where those are installed.

The peers ask whether the whole distribution changed, so under a change of margins theirs is a true
answer to a wider question. All three are set to 5% false alarms on independent normal rows.
"""

from functools import partial
from importlib.util import find_spec

import numpy as np
from measure import run_cases
from scipy.stats import norm

import seqcop
from seqcop.validity import Clayton, simulate, study
from seqcop.validity._courses import RETURNING, course_sample
from seqcop.validity._raw_series import garch

ROWS, LEVEL, SHORTEST = 400, 0.05, 20
STEADY = "steady, n = 1,000"


def normal(tau, rng, **more):
    return simulate(ROWS, tau, family="normal", rng=rng, **more).values


def moved_tails(rng):
    values = norm.ppf(Clayton(0.5).sample(ROWS, rng=rng))
    return values * np.where(np.arange(ROWS) < ROWS // 2, 1, -1)[:, None]


def clustered(rng):
    return garch(normal(0.33, rng), rng)


def moved_margins(rng):
    values = normal(0.33, rng)
    return np.vstack([values[: ROWS // 2], values[ROWS // 2 :] * [2, 1] + [0, 1]])


SERIES = {
    "tau 0.2 to 0.4": partial(normal, (0.2, 0.4)),
    "lower to upper tail": moved_tails,
    "no change": partial(normal, 0.33),
    "volatility clusters": clustered,
    "autocorrelation 0.6": partial(normal, 0.33, ar=0.6),
    "margins change": moved_margins,
}


def analyze(sample, rng):
    return seqcop.analyze(sample.values, level=LEVEL, rng=rng, progress=False)["pvalue"] <= LEVEL


def ruptures(model, samples):
    """Binary segmentation, whose penalty is the 95% point of the first split's gain."""
    from ruptures import Binseg

    def gain(values):
        search = Binseg(model=model, min_size=SHORTEST).fit(values)
        return search.single_bkp(0, ROWS)[1]

    rng = np.random.default_rng(1)
    penalty = np.quantile([gain(normal(0.33, rng)) for _ in range(samples)], 1 - LEVEL)
    print(f"ruptures' penalty for {model!r}: {penalty:.3g}")
    return lambda sample, rng: gain(sample.values) > penalty


def changeforest(sample, rng):
    from changeforest import Control, changeforest

    control = Control(model_selection_alpha=LEVEL, random_forest_n_jobs=1)
    return bool(changeforest(sample.values.copy(), "random_forest", "bs", control).split_points())


def detections(size):
    methods, samples = {"analyze": analyze}, size(200)
    if find_spec("ruptures"):
        methods |= {f"ruptures, {name}": ruptures(name, 2 * samples) for name in ("normal", "rbf")}
    if find_spec("changeforest"):
        methods["changeforest"] = changeforest
    for peer in ("ruptures", "changeforest"):
        if not find_spec(peer):
            print(f"{peer} is not installed")
    designs = {"series": SERIES}
    result = study(
        methods,
        designs,
        model=lambda series, rng: series(rng),
        samples=samples,
        measures="rejected",
        rng=0,
    )
    print(result.compute().seqcop.summary())


def pelt_changes(values, penalty):
    """PELT with the normal cost, on a grid of 100 dates."""
    from ruptures import Pelt

    return (
        len(Pelt("normal", min_size=16, jump=len(values) // 100).fit(values).predict(penalty)) - 1
    )


def pelt_penalty(samples):
    """The least, to a half, at which 5% of steady series get a change."""
    rng, penalty = np.random.default_rng(1), 11.5
    alarmed = [course_sample(STEADY, rng).values for _ in range(samples)]
    while len(alarmed) > LEVEL * samples:
        penalty += 0.5
        alarmed = [values for values in alarmed if pelt_changes(values, penalty)]
    return penalty


def counted(changes, sample):
    return {"changed": changes > 0, "right count": changes == len(sample.breaks)}


def dated_by_analyze(sample, rng):
    """The dates of a drift or of wandering are not given as events, so their right count is 0."""
    result = seqcop.analyze(sample.values, n_resamples=199, rng=rng, progress=False)
    is_dated = result["course"].item() not in ("drift", "wandering")
    found = counted((result.sizes["segment"] - 1) * is_dated, sample)
    return found | {"changed": result["pvalue"] <= LEVEL}


def courses(size):
    methods = {"analyze": dated_by_analyze}
    if find_spec("ruptures"):
        penalty = pelt_penalty(size(200))
        print(f"ruptures' penalty for PELT: {penalty:.3g}")
        methods["PELT"] = lambda sample, rng: counted(pelt_changes(sample.values, penalty), sample)
    else:
        print("ruptures is not installed")
    names = [STEADY, *RETURNING, "nine steps, n = 5,000", "line, n = 5,000", "DCC, n = 3,000"]
    designs = {"course": names, "noise": ["normal", "GARCH and Student"]}
    measures = ["changed", "right count"]
    result = study(
        methods, designs, model=course_sample, samples=size(60), measures=measures, rng=0
    )
    print(
        (100 * result["estimate"]).to_series().unstack(["measure", "procedure"]).round().to_string()
    )


if __name__ == "__main__":
    run_cases(detections, courses)
