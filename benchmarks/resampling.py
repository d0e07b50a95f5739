"""What Dettinger resampling does to a real ensemble: python benchmarks/resampling.py ENSEMBLE.csv

The file has a row for each lead time and a column for each member, named m01, m02, ... A few members are chosen at
random, and the others serve as outcomes, so the ensemble has no bias and only its small size is on trial.
"""

import sys

import numpy as np
import pandas as pd

from sklearn_ensemble_fc import DettingerResampler, metrics

REPEATS = 20


def verify(ensemble, outcomes):
    members = np.broadcast_to(ensemble, (len(outcomes), *ensemble.shape))
    return (
        metrics.crps(outcomes, members),
        metrics.coverage(outcomes, members, 0.9),
        metrics.coverage(outcomes, members, 1),
    )


def main(path):
    members, rng = pd.read_csv(path).filter(regex=r"^m\d+$").dropna().to_numpy().T, np.random.default_rng(0)
    print(f"| members | ensemble | CRPS | inside the 90% interval | inside the range |\n{'|---' * 5}|")
    for size in (size for size in (5, 10, 20) if size < len(members)):
        scores = []
        for _ in range(REPEATS):
            few, outcomes = np.split(rng.permutation(members), [size])
            draws = DettingerResampler(random_state=rng).fit(few).sample(1000)
            scores.append([verify(few, outcomes), verify(draws, outcomes)])
        for name, (crps, interval, extent) in zip(("raw", "resampled"), np.mean(scores, axis=0)):
            print(f"| {size} | {name} | {crps:.4f} | {interval:.0%} | {extent:.0%} |")


if __name__ == "__main__":
    main(*sys.argv[1:2] or sys.exit(__doc__))
