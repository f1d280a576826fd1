import json
import math
from pathlib import Path

import jsonschema
import pytest
from helpers import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st

from ibfd_pipeline import InputError
from ibfd_pipeline.io.documents import parse_document, read_document
from ibfd_pipeline.settings import Settings
from ibfd_pipeline.study.config.parsing import STUDY_KEYS, TOP_KEYS, parse_config
from ibfd_pipeline.study.config.schema import schema_text, settings_table


def config_of(text):
    return parse_config(parse_document(text), "c.yaml")


def test_a_config_as_people_save_it_equals_the_clean_one(folder):
    text = "seeds: 010\nstudies:\n\ta:\n\t\tsettings: {penalty: 1e6, deltas: 0.5}\n\t\tsweep:\n"
    text += "\t\t\tsi_db: [−70 dB, -inf]\n\t\t\tusers: 6\n\t\tfigures: ee_vs_se"
    Path("typed.yaml").write_text(text, encoding="utf-8-sig", newline="\r\n")
    clean = {"settings": {"penalty": 10**6, "deltas": [0.5]}, "figures": ["ee_vs_se"]}
    clean["sweep"] = {"si_db": [-70, -math.inf], "users": [6]}
    typed = parse_config(read_document(Path("typed.yaml")), "")
    assert typed == parse_config({"seeds": 10, "studies": {"a": clean}}, "")


def test_bundles_override_the_rest_and_keep_their_labels():
    (study,) = config_of(
        """
        settings: {users: 9, options: {a: 1}}
        studies:
          s:
            sweep:
              scheme: {no: {users: 3, options.b: 2}, 1.50: }
              users: [4, 5]
        """
    ).studies
    assert study.sweep == {"scheme": ["no", "1.50"], "users": [4, 5]}
    assert [point.users for point in study.points] == [3, 3, 4, 5]
    assert study.points[0].options == {"a": 1, "b": 2}


BOMB = "a: &a [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"{new}: &{new} [{', '.join([f'*{old}'] * 9)}]\n"
    for old, new in zip("abcdefg", "bcdefgh", strict=True)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("studies: {a: {sweep: {si_db: [70]}}}", r"c.yaml: studies.a.sweep.si_db: 70 .* write -70"),
        ("studies: {a: {sweep: {si_bd: [-70]}}}", "Did you mean si_db"),
        ("studies: {a: {figure: []}}", "Did you mean figures"),
        ("studies: {a: {figures: [ee_vs_delt]}}", "Did you mean ee_vs_delta"),
        ("seeds: 1\nstudies: {a: }\nseeds: 2", "line 3: seeds is given twice"),
        ("studies: {../a: }", "cannot name a file"),
        ("studies: {a: {sweep: {status: {x: {users: 3}}}}}", "that name is taken"),
        ("studies: {a: {sweep: {method: {x: {users: 3}}}}}", "that name is taken"),
        ("studies: {a: {sweep: {si_db: [-70, -70 dB]}}}", "lists -70.0 twice"),
        ("studies: {a: {settings: {si_bs_db: -9}, sweep: {si_db: [-7, -8]}}}", "has no effect"),
        (
            "studies: {a: {settings: {algorithm: colgen}, sweep: {penalty: [1, 2]}}}",
            "has no effect",
        ),
        ("studies: {a: {sweep: {duplex: [three_node]}}}", "sweep.duplex: mm does not serve"),
        ("studies: {a: {sweep: {x: {p: {deltas: 1}, q: }}}}", "deltas is the same throughout"),
        ("studies: {a: {settings: {algorithm: 'nowhere:f'}}}", "no nowhere.py"),
        ("studies: {a: {settings: {solver: highs}}}", "exponential cones"),
        ("seeds: 1000000\nbatch_size: 1\nstudies: {a: }", "above the limit of 100,000"),
        ("studies: !!python/object/apply:os.getcwd []", "is not supported"),
        (BOMB, "aliases expand beyond 1 MB"),
    ],
)
def test_a_bad_config_is_refused_with_place_and_cause(text, message):
    with pytest.raises(InputError, match=message):
        config_of(text)


KEYS = st.sampled_from([*TOP_KEYS, *STUDY_KEYS, *Settings.model_fields, "options.x", "x"])
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-200, 40) | st.floats() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=6,
)


@settings(max_examples=300)
@given(st.dictionaries(KEYS, VALUES, max_size=2), st.sampled_from([None, *STUDY_KEYS]))
def test_any_values_give_a_config_or_an_input_error(values, key):
    document = {"studies": {"a": {key: values}}} if key else {"studies": {"a": None}} | values
    try:
        assert parse_config(document, "c.yaml").studies
    except InputError as error:
        assert str(error).startswith("c.yaml: ")


@settings(max_examples=300)
@given(st.data())
def test_any_edit_of_the_text_gives_a_config_or_an_input_error(data):
    text = "seeds: 2\nstudies:\n  a:\n    sweep: {si_db: [-70, -90]}\n    figures: [ee_vs_se]\n"
    at = data.draw(st.integers(0, len(text)))
    typed = data.draw(st.text(":-[]{},&*!|>'\"%@`#?\\\t\n <a1e.", max_size=6) | st.text(max_size=2))
    try:
        assert config_of(text[:at] + typed + text[at + data.draw(st.integers(0, 5)) :]).studies
    except InputError as error:
        assert len(str(error)) < 400


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/*.yaml")), ids=lambda path: path.name)
def test_shipped_configs_pass_the_checks_and_the_schema(path):
    document = read_document(path)
    assert parse_config(document, path.name).studies
    jsonschema.validate(document, schema := json.loads(schema_text()))
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(document | {"settings": {"si_bd": 1}}, schema)


def test_the_stored_schema_and_reference_are_current():
    assert (ROOT / "config/schema.json").read_text(encoding="utf-8") == schema_text(), "make docs"
    assert settings_table() in (ROOT / "docs/settings.md").read_text(encoding="utf-8"), "make docs"
