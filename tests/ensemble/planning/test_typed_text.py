"""Names and text stay as typed, while numbers and keywords may have a word processor's typography."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crowdsweep.analysis.formats.text_file import decode
from crowdsweep.ensemble.planning.checking.sweep import check_sweep
from crowdsweep.ensemble.planning.plan import load_plan
from crowdsweep.ensemble.planning.reading.sweep_file import SweepFile
from crowdsweep.ensemble.report.sections.rerun import sweep_as_yaml
from crowdsweep.models.loading.registry import find_model

MODEL = """
from typing import Literal
from crowdsweep.models import Model, Output, Parameters, parameter

class Settings(Parameters):
    x: float = parameter(1.0, "a number")
    n: int = parameter(1, "a whole number")
    tag: str = parameter("a", "a text")
    on: bool = parameter(False, "a switch")
    mood: Literal["calm", "very-fast", "1", "à–b"] = parameter("calm", "a word")
    times: tuple[float, ...] = parameter((1.0,), "a list")

class Tagged(Model):
    parameters = Settings
    outputs = (Output("v", "a result"), Output("w", "another", default=False))
    cost = staticmethod(lambda point: 1.0)
    def simulate(self, stream, record):
        return {"v": 1, "w": 2}
"""
HALL = "POLYGON ((0 0, {0} 0, {0} 4, 0 4, 0 0))"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("typed")
    (folder / "my-model.py").write_text(MODEL, "utf-8")
    return folder


@pytest.fixture(scope="module")
def load(folder):
    model = find_model("my-model.py:Tagged", folder)

    def resolved(text, encoding="utf-8"):
        (folder / "sweep.yaml").write_bytes(f"replicates: 200\n{text}".encode(encoding))
        return check_sweep(SweepFile(folder / "sweep.yaml").content | {"model": model}).resolved()

    return resolved


@pytest.mark.parametrize(
    ("typed", "text"),
    [
        *((text, text) for text in ["007", "1.10", "1.000", "1e3", "1_000", "−1", ".inf", "1,5", "TRUE", "no"]),
        *((text, text) for text in ["2024-01-01", "run–2.csv", "Bob’s", "’tis", "“a” or “b”", "a, “b”", "–", "a:[1]"]),
        *((text, text) for text in ["a\u00a0–\u00a0b", "a\tb", "a\u200bb", "“a”, b"]),
        *((f'"{text}"', text) for text in ["007", "null", "", " a ", "run–2 “a”", "a:\u00a0‘b’, \u200b#c", "1,5"]),
        ("'“a”'", "“a”"),
        ("“run–2: a”  # it’s", "run–2: a"),
        ("„Tür“", "Tür"),
        ("‘Bob’s door’", "Bob’s door"),
        ('“a"', "a"),
        ('"a”', "a"),
        ("\u00a0a\u00a0\u200b", "a"),
        ("|\n    a – “b”\n    “c”\n", "a – “b”\n“c”"),
    ],
)
def test_a_text_parameter_gets_the_text_as_typed(load, typed, text):
    assert load(f"parameters:\n  tag: {typed}")["parameters"]["tag"] == text


def test_swept_texts_that_resemble_numbers_stay_apart(load):
    assert load('sweep: {tag: [007, 7, 1.10, "1,5", “2,5”]}')["sweep"] == {"tag": ["007", "7", "1.10", "1,5", "2,5"]}


@pytest.mark.parametrize("name", ["Bob’s door", "“wide” door", "east – west", "1", "007", "no", "null", "2024-01-01"])
@pytest.mark.parametrize("form", ["cases:\n  {}: {{n: 2}}", "cases: {{{}: {{n: 2}}}}", 'cases:\n  "{}": {{n: 2}}'])
def test_a_case_keeps_its_name(load, name, form):
    assert load(form.format(name))["cases"] == {name: {"n": 2}}


@pytest.mark.parametrize("name", ["Café", "Tür", "5€", "ÄÖÜ", "Œuvre", "½", "Bob’s"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_one_accented_name_in_a_short_file(load, name, encoding):
    for end in ("", "\n"):  # only an even number of bytes can pass for UTF-16
        assert list(load(f"cases:\n  {name}: {{times: [1, 2]}}{end}", encoding)["cases"]) == [name]
        assert decode(f"# {name}\n1 2 3 4{end}".encode(encoding)) == f"# {name}\n1 2 3 4{end}"


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ("parameters: {x: −1.5e–3, n: “010”}", "parameters: {x: -0.0015, n: 10}"),
        ("parameters: {x: ' 2.5\u00a0', n: 1\u200b000}", "parameters: {x: 2.5, n: 1000}"),
        ("parameters: {on: TRUE, mood: very–fast}", "parameters: {on: true, mood: very-fast}"),
        ("parameters: {on: ‘yes’, mood: 1}", "parameters: {on: true, mood: '1'}"),
        ("parameters: {mood: à–b}", 'parameters: {mood: "à\\u2013b"}'),
        ("“para\u200bmeters”:\n\u200b\u00a0\u00a0n:\u202f2\u00a0# two", "parameters: {n: 2}"),
        ("sweep:\n  x:\n  – 1\n  −\u00a0−2", "sweep: {x: [1, -2]}"),
        ("sweep: {x:[1, 2]}\ncases: {a:{n: 2}, b:}", "sweep: {x: [1, 2]}\ncases: {a: {n: 2}, b: {}}"),
        ("sweep: {x: {start: ‘1’, stop: 9, num: “3”, scale: “log”}}", "sweep: {x: [1, 3, 9]}"),
        ("cases:\n  “a: b”: {}", "cases:\n  'a: b': {}"),
        ("parameters:\n  tag: >–\n    a\n    b", "parameters: {tag: a b}"),
        ("record: [' w ']", "record: [w]"),
        ("until: {statistic: “mean”, output: ' v', within: 1e−1\u00a0%}", "until: {statistic: mean, within: 0.1%}"),
        ("cases:\n  a: &a {n: 2}\n  b: {<<: *a, x: 3}", "cases:\n  a: {n: 2}\n  b: {n: 2, x: 3}"),
        (
            "cases:\n  a: &a {n: 2, x: 2}\n  b: &b {n: 3, on: true}\n  c: {x: 4, <<: [*a, *b]}",
            "cases:\n  a: {n: 2, x: 2}\n  b: {n: 3, on: true}\n  c: {n: 2, x: 4, on: true}",
        ),
    ],
)
def test_numbers_and_keywords_mean_the_same_however_they_are_typed(load, typed, plain):
    assert load(typed) == load(plain) != load("")


def test_a_file_is_found_as_typed_and_else_with_plain_characters(folder):
    def floor(name):
        text = f"model: escape\nreplicates: 1\nparameters:\n  exits: LINESTRING (0 1, 0 3)\n  floor_plan: {name}"
        (folder / "hall.yaml").write_text(text, "utf-8")
        return check_sweep(SweepFile(folder / "hall.yaml").content, folder).fixed["floor_plan"]

    with pytest.raises(ValueError, match=r"Hall – east\.wkt: No such file"):
        floor("Hall – east.wkt")
    for width, name in enumerate(["Hall - east.wkt", "Hall – east.wkt", "Bob’s\u00a0Tür.wkt", "007"], 5):
        (folder / name).write_text(HALL.format(width))
        assert floor(name) == floor(f"“{name}”") == floor(f"[{name}]") == HALL.format(width)
        assert floor("Hall – east.wkt") == HALL.format(min(width, 6))
    assert floor("“POLYGON\u00a0((0 0, −5 0,\u200b 0 4, 0 0))”") == "POLYGON ((0 0, -5 0, 0 4, 0 0))"
    (folder / "own.yaml").write_text("model: my–model.py:Tagged\nreplicates: 1", "utf-8")
    assert load_plan(folder / "own.yaml").sweep.model.name == "Tagged"


AWKWARD = ["007", "1,5", "null", "true", "<<", "~", "- ", ": ", " #", "“", "”", "’", "–", '"', "'", "\\", "[", "a", "é"]
INVISIBLE = ["\n", "\t", "\r", " ", "\u00a0", "\u200b", "\ufeff", "\x1a", "\x85", "\u2028"]


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    text=st.lists(st.sampled_from(AWKWARD + INVISIBLE), max_size=4).map("".join),
    name=st.lists(st.sampled_from(AWKWARD), min_size=1, max_size=3).map("".join),
    number=st.floats(-1e30, 1e30) | st.just(1.125),
)
def test_the_sweep_file_of_a_report_reads_back_the_same(load, text, name, number):
    case = {"tag": text, "x": number, "on": True, "times": [number, 1e-7]}
    model = load("")["model"]
    sweep = {"model": model, "seed": 0, "cases": {name: case}, "sweep": {"mood": ["1", "à–b"]}}
    found = json.loads(json.dumps(load(sweep_as_yaml(sweep))))
    assert (found["cases"], found["sweep"]) == (sweep["cases"], sweep["sweep"])
