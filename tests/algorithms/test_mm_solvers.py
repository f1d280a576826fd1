"""Which solver `mm` reports, and what it does when one fails. MOSEK is a stand-in here."""

import subprocess
import sys
from contextlib import contextmanager
from types import ModuleType, SimpleNamespace
from unittest.mock import MagicMock

import numpy as np
import pytest
from helpers import ROOT, SMALL

import ibfd_pipeline as ibfd
from ibfd_pipeline.algorithms.mm import clarabel_direct, cvxpy_model, runs, solvers
from ibfd_pipeline.algorithms.mm.step import Step
from ibfd_pipeline.study.config.parsing import parse_config
from ibfd_pipeline.study.jobs.plan import write_plans

CHANNELS = ibfd.draw_channels(1, **SMALL)


class BusyError(Exception):
    errno = "rescode.err_license_max"


@pytest.fixture
def server(monkeypatch):
    """A licence server with one token, which an environment holds until it closes."""
    state = SimpleNamespace(is_busy=False, tokens_out=0)

    def optimize():
        if state.is_busy:
            raise BusyError
        state.tokens_out = 1

    @contextmanager
    def environment():
        env = MagicMock()
        env.Task.return_value.__enter__.return_value.optimize = optimize
        try:
            yield env
        finally:
            state.tokens_out = 0

    def forget():
        solvers.resolve.cache_clear()
        solvers._mosek_fault.cache_clear()

    mosek = SimpleNamespace(Env=environment, Error=BusyError, boundkey=MagicMock(), __spec__=True)
    monkeypatch.setitem(sys.modules, "mosek", mosek)

    monkeypatch.setattr("ibfd_pipeline.solving.solve._versions", lambda with_mosek: "{}")
    state.forget = forget
    forget()
    yield state
    forget()


def test_the_probe_gives_its_token_back(server):
    assert solvers.resolve("auto") == "mosek" and server.tokens_out == 0


@pytest.mark.parametrize(
    ("answered", "named"), [(0, "clarabel"), (3, "clarabel, mosek"), (10**6, "mosek")]
)
def test_a_result_names_the_solvers_that_solved_it(answered, named, server, monkeypatch):
    calls = iter(range(10**7))

    def mosek(program, solver):
        return clarabel_direct.solve(program) if next(calls) < answered else None

    monkeypatch.setattr(cvxpy_model, "solve", mosek)
    assert ibfd.solve(CHANNELS, deltas=[]).attrs["solver"] == named


def test_a_folder_named_mosek_is_hidden_from_other_libraries_and_is_no_solver(folder, monkeypatch):
    (folder / "mosek").mkdir()
    code = f"import sys; sys.path.append({str(ROOT / 'src')!r}); import ibfd_pipeline, mosek"
    done = subprocess.run([sys.executable, "-S", "-c", code], capture_output=True, text=True)
    assert "ModuleNotFoundError: import of mosek" in done.stderr
    monkeypatch.setitem(sys.modules, "mosek", ModuleType("mosek"))
    assert "not installed" in solvers._mosek_fault.__wrapped__()


def test_a_busy_licence_server_renames_no_job(server, folder):
    def jobs():
        server.forget()
        return write_plans(parse_config({"studies": {"a": {}}}, ""))["a"].jobs

    licensed, server.is_busy = jobs(), True
    assert jobs() == licensed and solvers.resolve("auto") == "clarabel"


def test_a_failure_after_the_rounding_is_counted_in_every_run(monkeypatch):
    build, after_rounding, rounded = Step.__init__, runs.Runner._after_rounding, []

    def sabotaged(step, *arguments):
        build(step, *arguments)
        step.program.cost[:] = np.nan

    def failing(runner, *arguments):
        rounded.append(arguments)
        with monkeypatch.context() as patch:
            patch.setattr(Step, "__init__", sabotaged)
            return after_rounding(runner, *arguments)

    monkeypatch.setattr(runs.Runner, "_after_rounding", failing)
    result = ibfd.solve(CHANNELS, penalty=0.01, deltas=[0.5])
    assert result.solver_failures == len(rounded) > 1 and "no solver" in result.message.item()


def test_ecos_solves_the_steps_if_it_is_named():
    pytest.importorskip("ecos")
    ecos, clarabel = (ibfd.solve(CHANNELS, deltas=[], solver=name) for name in ("ecos", "clarabel"))
    assert "ecos" in ecos.attrs["solver"]
    assert ecos.rate_max.item() == pytest.approx(clarabel.rate_max.item(), rel=1e-3)


def test_no_solver_is_named_if_none_solved_a_step(monkeypatch):
    monkeypatch.setattr(clarabel_direct.ClarabelSession, "solve", lambda *_: None)
    result = ibfd.solve(CHANNELS, deltas=[], solver="clarabel")
    assert result.solver_failures > 0 and result.attrs["solver"] == ""
