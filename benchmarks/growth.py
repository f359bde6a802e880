"""How time and peak memory grow with n. Each size runs in a process of its own, on Linux."""

import math

from measure import in_fresh_process

WARM_UP = "seqcop.changepoint_test(rows(600))"


def sizes(title, options, lengths):
    print(title)
    first = None
    for n in lengths:
        taken, peak = in_fresh_process(WARM_UP, f"seqcop.changepoint_test(rows({n}), {options})")
        first = first or (n, taken)
        growth = ""
        if n > first[0]:
            power = math.log(taken / first[1]) / math.log(n / first[0])
            growth = f"; {taken / first[1]:.1f} times n = {first[0]:,}, or n^{power:.2f}"
        print(f"  n = {n:,}: {taken:.3g} s, {peak:.0f} MB{growth}", flush=True)


if __name__ == "__main__":
    exact = "smoothing='none', bandwidth=3"
    sizes("exact", exact, [500, 5_000])
    sizes("exact", exact, [1_000, 10_000])
    sizes("splits=200, points=200", "splits=200, points=200, bandwidth=3", [10_000, 100_000])
    daily = "pd.read_csv(DATA / 'stocks_oil_daily.csv', index_col=0, parse_dates=True)"
    taken, peak = in_fresh_process(WARM_UP, f"seqcop.changepoint_test({daily})")
    print(f"5,011 daily returns, defaults: {taken:.3g} s, {peak:.0f} MB")
    for smoothing, n in (("beta", 100_000), ("none", 100_000)):
        estimate = f"seqcop.empirical_copula(rows({n}), 100, smoothing={smoothing!r})"
        taken, peak = in_fresh_process("seqcop.empirical_copula(rows(9), 2)", estimate)
        print(f"{smoothing} copula, n = {n:,}, 10,000 points: {taken:.3g} s, {peak:.0f} MB")
