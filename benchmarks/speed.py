"""Speed beside the peers, growth with length, and many series: python benchmarks/speed.py [CASE ...]

Every side runs in a fresh process, one after another. Run nothing else meanwhile. The exit status is 1 if any
answers disagree; a missed target is only reported.
"""

import argparse
import functools
import sys

import numpy as np
import speed_cases as cases
from measure import Skipped, describe_machine, measure

SSALIB_SOLVERS = ("sklearn_randomized", "scipy_sparse")  # its others decompose the whole matrix


@functools.cache
def side(label, *call):
    result = measure(*call)
    print(f"  {label:34}{result}", flush=True)
    return result


def versus(ours, peers, target, tolerance=1e-6):
    """Print how many times faster we are than the fastest of `peers`, and return whether the answers agree."""
    own = side(*ours)
    try:
        label, peer = min(((peer[0], side(*peer)) for peer in peers), key=lambda pair: pair[1].seconds)
    except Skipped as reason:
        print(f"  skipped: {reason}")
        return True
    ratio, difference = peer.seconds / own.seconds, np.abs(own.answer - peer.answer).max() / np.abs(peer.answer).max()
    print(
        f"  => {ratio:.2f} times the speed of {label}; target {target:.2f}, {'met' if ratio >= target else 'MISSED'}; "
        f"answers {'agree' if difference <= tolerance else 'DISAGREE'} ({difference:.0e})"
    )
    return difference <= tolerance


def sweep():
    """LocalPolyEnsemble.fit: 80 settings on 1,500 noisy Lorenz points"""
    locfit = [("locfit", cases.sweep_locfit)]
    return versus(("n_jobs=1", cases.sweep, 1), locfit, 12, 1e-5) & versus(
        ("n_jobs=2", cases.sweep, 2), locfit, 20, 1e-5
    )


def ssa_million():
    """SSA of a million points, L = N/2, ten components, with reconstruction"""
    return versus(("n_jobs=2", cases.ssa, 10**6, 2), [("SciPy eigsh", cases.ssa_eigsh, 10**6)], 2)


def ssa_medium():
    """SSA of 10,000 points, L = 5,000, ten components, with reconstruction"""
    peers = [(f"ssalib {solver}", cases.ssa_ssalib, 10_000, solver) for solver in SSALIB_SOLVERS]
    return versus(("ours", cases.ssa, 10_000, None), peers, 30, 1e-4)


def ssa_rows():
    """SSA of 300 series of 500 points, L = 50, own basis each, five components"""
    return versus(("ours", cases.ssa_rows), [("pyts", cases.ssa_rows_pyts)], 3)


def analogs():
    """Analogs: 80,000 windows, 20,000 queries, D = 4"""
    agree = versus(("simplex weights", cases.analogs, "simplex"), [("pyEDM Simplex", cases.analogs_pyedm)], 1)
    peer = ("KNeighborsRegressor", cases.analogs, "scikit-learn")
    return agree & versus(("uniform weights", cases.analogs, "uniform"), [peer], 1)


def iterated():
    """A 100-step iterated analog forecast from 5,000 points"""
    return versus(("ours", cases.iterated), [("pyEDM generateSteps", cases.iterated_pyedm)], 30)


def draws():
    """100,000 Dettinger draws from 30 members by 365 leads"""
    return versus(("ours", cases.draws), [("one matrix product", cases.draws_product)], 1 / 3, 0.02)


def growth():
    """Fit and a 12-step forecast, from 20,000 to 200,000 points"""
    for name in cases.GROWTH:
        short, long = (side(f"{name[:24]} {length:,}", cases.growth, name, length) for length in (20_000, 200_000))
        ratio = long.seconds / short.seconds
        met = ratio <= 15 and long.megabytes < 1024
        print(f"  => {ratio:.1f} times the time; target 15 and 1 GB, {'met' if met else 'MISSED'}")
    return True


def many():
    """forecast_many over 1,000 series of 240 values"""
    answers = []
    for backend, workers in [("loky", 1), ("loky", 2), ("dask", 1), ("dask", 2)]:
        try:
            result = side(f"{backend}, {workers} worker(s)", cases.many, backend, workers)
        except Skipped as reason:
            print(f"  skipped: {reason}")
            continue
        answers.append(result.answer)
        same = np.array_equal(result.answer, answers[0])
        print(f"  => {1000 / result.seconds:.0f} series a second; answers {'agree' if same else 'DISAGREE'}")
    return all(np.array_equal(answer, answers[0]) for answer in answers)


def main():
    known = {
        case.__name__: case
        for case in (sweep, ssa_million, ssa_medium, ssa_rows, analogs, iterated, draws, growth, many)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(known)}; all by default")
    chosen = parser.parse_args().cases or list(known)
    if unknown := set(chosen) - set(known):
        parser.error(f"unknown case {unknown.pop()!r}")
    print(describe_machine())
    agree = True
    for name in chosen:
        print(f"{name}: {known[name].__doc__}")
        agree &= known[name]()
    sys.exit(not agree)


if __name__ == "__main__":
    main()
