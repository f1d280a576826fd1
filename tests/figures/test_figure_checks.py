"""What a config's figures are refused for, before any job."""

import json

import jsonschema
import pytest
import xarray as xr
from helpers import SMALL, run_in_process, study_of
from hypothesis import given, settings
from hypothesis import strategies as st

from ibfd_pipeline import InputError
from ibfd_pipeline.figures.checks import QUANTITIES
from ibfd_pipeline.figures.spec import FigureSpec, read_figure
from ibfd_pipeline.io.documents import parse_document
from ibfd_pipeline.io.variables import BEAMS_ONLY, FRAMES_ONLY, OF_LINKS, STORED
from ibfd_pipeline.study.config.schema import schema_text

SWEEP = {"si_db": [-110, -70], "algorithm": ["mm", "colgen"]}
OWN = "name: f, x: si_db, y: cpu_seconds"


@pytest.mark.parametrize(
    ("figure", "message"),
    [
        (f"{OWN}, yscal: log", "figures.f.yscal: no such key. Did you mean yscale?"),
        (f"{OWN}, limits: [0, 1]", "Use xlim or ylim"),
        (f"{OWN}, si_db: -70", "select: {si_db"),
        ("x: si_db, y: cpu_seconds", "needs a name"),
        ("name: ../f, cdf: cpu_seconds", "cannot name a file"),
        ("name: ee_vs_delt, bands: false", "Did you mean ee_vs_delta?"),
        ("name: f, y: cpu_seconds", "f.x: is missing"),
        (f"{OWN}, cdf: cpu_seconds", "exactly one of y, cdf and kind"),
        ("name: f, x: si_db, y: cpu_second", "f.y: cpu_second is no variable. Did you mean cpu_s"),
        ("name: f, x: si_bd, y: cpu_seconds", "Did you mean si_db?"),
        ("name: f, x: users, y: cpu_seconds", "does not sweep"),
        ("name: f, cdf: sinr_dl_db", "Did you mean peak_sinr_dl_db?"),
        ("name: f, cdf: sum_rate", "deltas is empty. Did you mean peak_sum_rate?"),
        ("name: f, cdf: peak_status", "no quantity"),
        ("name: f, cdf: energy_efficiency_bound", "needs the setting certify"),
        ("name: f, cdf: gain_dl", "needs save_channels"),
        ("name: f, cdf: peak_iterations, select: {algorithm: colgen}", "records its iterations"),
        ("name: f, cdf: peak_trace_objective", "needs x: iteration"),
        (f"{OWN}, gain_over: {{algorithm: colgn}}", "Did you mean colgen?"),
        (f"{OWN}, gain_over: mm", "as in {algorithm: mm}"),
        (f"{OWN}, gain_over: {{algorithm: mm}}, select: {{algorithm: mm}}", "nothing to compare"),
        (f"{OWN}, gain_over: {{algorithm: mm}}, yscale: log", "cannot be log"),
        ("name: f, cdf: peak_sinr_dl_db, gain_over: {algorithm: mm}", "means nothing"),
        (f"{OWN}, select: {{si_db: [-90]}}", "Its labels are -110.0, -70.0"),
        (f"{OWN}, select: {{user: 0}}", "user has no effect"),
        (f"{OWN}, labels: {{mm: Ours}}", "It is a label of algorithm"),
        (f"{OWN}, labels: {{algorithm: {{mm: a, colgen: a}}}}", "the same name"),
        (f"{OWN}, reduce: min", "reduce: has no effect"),
        (f"{OWN}, panels: si_db", "not among the keys of the curves: algorithm"),
        (f"{OWN}, xscale: log", "needs positive values"),
        (f"{OWN}, size: [90, 60]", "f.size: 90 is out of range"),
        (f"{OWN}, style: gplot", "Did you mean ggplot?"),
        (f"{OWN}, style: {{font.sise: 9}}", "Did you mean font.size?"),
        (f"{OWN}, style: {{font.size: huge}}", "font.size"),
        ("name: network, xlim: [0, 1]", "has no effect in network"),
    ],
)
def test_a_wrong_figure_is_refused_with_its_fix(figure, message):
    with pytest.raises(InputError) as refusal:
        study_of(settings={"deltas": []}, sweep=SWEEP, figures=[parse_document(f"{{{figure}}}")])
    assert message in str(refusal.value)


def test_two_figures_cannot_share_a_name_nor_a_gain_two_utilities():
    with pytest.raises(InputError, match="two figures are called"):
        study_of(figures=["network", {"name": "Network", "cdf": "cpu_seconds"}])
    body = {"settings": {"algorithm": "colgen"}, "sweep": {"weight_dl": [1, 2]}}
    gain = {"name": "f", "cdf": "peak_utility", "gain_over": {"weight_dl": 1}}
    with pytest.raises(InputError, match="means something else"):
        study_of(**body, figures=[gain])
    with pytest.raises(InputError, match="Did you mean utility_max"):
        study_of(**body, figures=[{"name": "f", "cdf": "rate_max", "select": {"weight_dl": 2}}])


def test_a_gain_at_equal_delta_is_refused_before_any_job_unless_the_targets_can_be_equal():
    def check(key, labels, **settings):
        figure = {"name": "f", "cdf": "energy_efficiency", "gain_over": {key: labels[0]}}
        study_of(settings={"algorithm": "colgen"} | settings, sweep={key: labels}, figures=[figure])

    for key, labels, others in (
        ("si_db", [-110, -70], {}),
        ("reference_rate", [50, 60], {}),
        ("objective", ["sum_rate", "max_min"], {"reference_rate": 50}),
    ):
        with pytest.raises(InputError, match=r"figures\.f\.gain_over: .*reference_rate"):
            check(key, labels, **others)
    check("si_db", [-110, -70], reference_rate=50)
    check("bs_circuit_power_w", [1, 2])


def test_a_figure_passes_the_schema_and_reaches_its_job_unchanged():
    text = f"{{{OWN}, legend: upper left, ylim: [0, null], style: [ggplot, {{font.size: 9}}]}}"
    figure = parse_document(text) | {"select": {"algorithm": "mm"}, "bands": False}
    document = {"studies": {"a": {"sweep": SWEEP, "figures": [figure, "network"]}}}
    jsonschema.validate(document, json.loads(schema_text()))
    for spec in study_of(**document["studies"]["a"]).figures.values():
        assert read_figure(json.loads(spec.as_json())) == spec


WORDS = st.sampled_from([*SWEEP, "mm", "delta", "user", "seed", "sum_rate", "log", "network", ""])
VALUES = st.recursive(
    WORDS | st.none() | st.booleans() | st.floats() | st.integers(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(WORDS, inner, max_size=2),
    max_leaves=4,
)


@settings(max_examples=200)
@given(st.sampled_from(list(FigureSpec.model_fields)), VALUES)
def test_any_value_gives_a_figure_or_an_input_error(key, value):
    try:
        study_of(sweep=SWEEP, figures=[parse_document(f"{{{OWN}}}") | {key: value}])
    except InputError as error:
        assert str(error).startswith("config.yaml: studies.a.figures")


def test_the_variables_known_before_a_run_are_those_that_it_stores(folder):
    given = SMALL | {"deltas": [0.5], "certify": True, "certify_steps": 10, "starts": 1}
    study = xr.load_dataset(
        run_in_process(
            {"seeds": 1, "save_channels": True, "settings": given, "studies": {"a": {}}}
        )["a"]
    )
    stored = {
        name: tuple(dim for dim in variable.dims if dim != "seed")
        for name, variable in study.items()
        if variable.dtype.kind in "fib"
        and not name.endswith(("user_dl", "user_ul", "_user", "_bs"))
    }
    absent = {prefix + name for name in FRAMES_ONLY + BEAMS_ONLY for prefix in ("", "peak_")}
    absent |= {"peak_power_bound", "serving_bs", "pilot", *OF_LINKS}
    assert stored == {name: dims for name, dims in QUANTITIES.items() if name not in absent}
    assert set(study) == set(STORED) - absent
