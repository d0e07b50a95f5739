import os
import time
import warnings

import joblib
import pytest
from sklearn import config_context, get_config

from sklearn_ensemble_fc import _parallel
from sklearn_ensemble_fc._parallel import run_tasks

pytestmark = pytest.mark.slow

TASKS = [(number,) for number in range(11)]


def where(number, seconds=0):
    time.sleep(seconds)
    return number, os.getpid(), get_config()["working_memory"]


def test_small_work_starts_no_worker():
    with config_context(working_memory=7):
        assert run_tasks(where, TASKS, 2, False, "task") == [(number, os.getpid(), 7) for number in range(11)]


def test_the_other_tasks_do_not_wait_for_a_long_first_one(monkeypatch, capsys):
    monkeypatch.setattr(_parallel, "START_SECONDS", 0)
    monkeypatch.setattr(_parallel, "LOOK_SECONDS", 0.1)
    with config_context(working_memory=7):
        numbers, processes, memory = zip(*run_tasks(where, [(0, 1), *TASKS[1:]], 2, True, "task"))
    assert numbers == tuple(range(11))
    assert [process == os.getpid() for process in processes] == [True] + [False] * 10
    assert set(memory) == {7}
    assert "11/11" in capsys.readouterr().err


def test_short_runs_together_repay_starting_workers_until_those_have_stopped(monkeypatch):
    account, answers = _parallel._Account(), []
    for _ in range(3):
        answers.append(account.pays(2.5))
        account.add(2.5)
    assert answers == [False, False, True]
    assert not account.pays(0.5)
    monkeypatch.setattr(_parallel, "IDLE_SECONDS", -1)
    assert not account.pays(2.5)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("backend", ["multiprocessing", "threading", "sequential"])
def test_progress_on_any_backend(backend, capsys):
    with joblib.parallel_config(backend=backend):
        assert run_tasks(abs, TASKS, 2, True, "task") == list(range(11))
    assert "11/11" in capsys.readouterr().err


@pytest.mark.parametrize(("backend", "n_jobs"), [("loky", None), ("loky", 2), ("threading", 2)])
def test_the_warning_filters_are_left_alone(backend, n_jobs):
    with joblib.parallel_config(backend=backend):
        assert all(run_tasks(lambda filters: filters is warnings.filters, [(warnings.filters,)] * 4, n_jobs, False, ""))


def test_an_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        run_tasks(divmod, [(1, 1), (1, 0)], 2, False, "task")
