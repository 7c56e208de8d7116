import codecs
import json
import re
from importlib.resources import files

import numpy as np
import pytest

from crowdsweep.ensemble.cli.model_text import sweep_file_template
from crowdsweep.ensemble.planning.plan import load_plan
from crowdsweep.models.loading.registry import MODELS

CLEAN = """\
# Café, 20 °C
model: escape
seed: 10
replicates: 3
parameters:
  time_step: 0.001
  body_stiffness: 5000000
sweep:
  door_width: [1.5, 2, 3]
"""
HEAD = "model: escape\nreplicates: 2\n"


def alias_bomb(first, form):
    """Each of eight lines repeats the one before thirty times."""
    lines = [f"  a{k + 1}: &a{k + 1} " + form.format(", ".join([f"*a{k}"] * 30)) for k in range(8)]
    return "\n".join(["parameters:", f"  a0: &a0 {first}", *lines])


@pytest.fixture
def load(tmp_path):
    def resolved(content):
        path = tmp_path / "sweep.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_plan(path).sweep.resolved()

    return resolved


def test_a_clean_file(load):
    sweep = load(CLEAN)
    assert (sweep["seed"], sweep["replicates"], sweep["sweep"]) == (10, 3, {"door_width": [1.5, 2, 3]})
    assert {"time_step": 0.001, "body_stiffness": 5e6, "agents": 1000}.items() <= sweep["parameters"].items()
    assert load_plan(sweep).sweep.resolved() == load(json.dumps(sweep)) == sweep


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("utf-32"),
        CLEAN.replace("Café", "“Café” – 5 € …").encode("cp1252"),
        CLEAN.replace("Café", "Zürich").encode("cp437"),
        CLEAN.replace("0.001", "1e-3").replace("5000000", "5e6"),
        CLEAN.replace("0.001", ".1E-2").replace("5000000", "5_000_000"),
        CLEAN.replace("seed: 10", "seed: 010"),
        CLEAN.replace("seed: 10", "seed: 1e1").replace("replicates: 3", "replicates: '3'"),
        CLEAN.replace("escape", "“escape”"),
        CLEAN.replace(" ", "\u00a0"),
        CLEAN.replace(": ", ":\t").replace("\n", "\t# note\n\t\n"),
        CLEAN.replace("[1.5, 2, 3]", "[3,1.5,2]"),
        CLEAN.replace("[1.5, 2, 3]", "[1.5,2, 3,]"),
        CLEAN.replace("[1.5, 2, 3]", "\n  - 1.500\n  - 2.0\n  - +3"),
        CLEAN.replace("[1.5, 2, 3]", "[1.5, 2,  # not 2,5\n    3]"),
        CLEAN + "record:\n",
        CLEAN + "record: [flow]",
        "---\n" + CLEAN + "---\n",
        "–––\n" + CLEAN + "\x1a",
    ],
    ids=lambda _: "",
)
def test_a_file_as_people_save_it_equals_the_clean_one(load, saved):
    assert load(saved) == load(CLEAN)


@pytest.mark.parametrize("sections", ["parameters:\nsweep:\nrecord:\n", "parameters: {}\nsweep: []\nrecord: []\n"])
def test_empty_sections(load, sections):
    assert load(HEAD + sections) == load(HEAD)


@pytest.mark.parametrize(
    ("line", "values"),
    [
        ("noise: {start: 0.1, stop: 0.5, num: 5}", [0.1, 0.2, 0.3, 0.4, 0.5]),
        ("noise: {start: 100, stop: 0.1, num: 4, scale: log}", [0.1, 1, 10, 100]),
        ("agents: {start: 100, stop: 1000, num: 4}", [100, 400, 700, 1000]),
        ("agents: [30,10,20]", [10, 20, 30]),
        ("noise: [1e-3,5e-3, 1]", [0.001, 0.005, 1]),
        ("noise: 2", [2]),
    ],
)
def test_swept_values(load, line, values):
    assert list(load(f"{HEAD}sweep:\n  {line}")["sweep"].values()) == [values]


def test_axes_keep_their_order_and_may_share_values(load):
    sweep = load(HEAD + "sweep:\n  tendency: &both [0, 1]\n  noise: *both")["sweep"]
    assert list(sweep.items()) == [("tendency", [0, 1]), ("noise", [0, 1])]


def test_a_dict_may_hold_arrays_and_ranges():
    sweep = {"model": "escape", "replicates": np.int64(2), "sweep": {"noise": np.arange(2.0), "agents": range(1, 3)}}
    assert json.dumps(load_plan(sweep).sweep.resolved()["sweep"]) == '{"noise": [0.0, 1.0], "agents": [1, 2]}'


@pytest.mark.parametrize(
    ("rest", "line", "cause"),
    [
        ("replicate: 5", 3, 'no key "replicate". Did you mean "replicates"?'),
        ("agents: 5", 3, 'go under "parameters:"'),
        ("seed: 1\nseed: 2", 4, '"seed" is repeated from line 3'),
        ("seed: -1", 3, "seed must be a whole number"),
        ("seed:", 3, "seed must be a number, not empty"),
        ("parameters:\n  door_widht: 2", 4, 'no parameter "door_widht". Did you mean "door_width"?'),
        ("parameters:\n  noise: 1\n  noise: 1", 5, "repeated from line 4"),
        ("parameters:\n  door_width: -2", 4, "door_width must be above 0 and at most 10,000 (m), not -2"),
        ("parameters:\n  agents: 2.5", 4, "a whole number"),
        ("parameters:\n  agents: 1.000", 4, '"1.000" is ambiguous'),
        ("parameters:\n  agents: 1,000", 4, "thousands separator"),
        ("parameters:\n  agents: yes", 4, 'must be a number, not "yes"'),
        ("parameters:\n  time_limit: 1:30", 4, 'must be a number, not "1:30"'),
        ("parameters:\n  door_width: 2 m", 4, 'must be a number, not "2 m"'),
        ("parameters:\n  noise: .nan", 4, "must be finite"),
        ("parameters:\n  noise: -inf", 4, "must be finite"),
        ("parameters:\n  noise: 1e999", 4, "must be finite"),
        ("parameters:\n  noise: [1, 2]", 4, 'move it under "sweep:"'),
        ("parameters:\n  noise:1", 3, "a space after the colon"),
        ("parameters:\n\tnoise: 1", 4, "indented with a tab"),
        ("parameters:\n  door_width: 1,5", 4, '"1,5" seems to have a decimal comma'),
        ("parameters: {door_width: 1,5}", 3, "decimal comma"),
        ("sweep:\n  door_width: [1,5, 2,4]", 4, '"1,5" seems to have a decimal comma'),
        ("sweep:\n  door_width: [1, 2,5]", 4, '"2,5" seems to have a decimal comma'),
        ("sweep:\n  door_width: [1,5; 2,4]", 4, "decimal comma"),
        ("sweep:\n  door_width: [\n    1,\n    2,5\n  ]", 6, "decimal comma"),
        ("sweep:\n  door_width:\n  - 1\n  - 2,5", 6, "decimal comma"),
        ("sweep:\n  noise: [0,05]", 4, "decimal comma"),
        ("sweep:\n  noise: {start: 0,5, stop: 2, num: 4}", 4, "decimal comma"),
        ("sweep:\n  noise: 1, 2", 4, "a list in brackets"),
        ("sweep:\n  noise: [1, 2\nseed: 1", 4, "bracket is not closed"),
        ("sweep:\n  noise: []", 4, "empty"),
        ("sweep:\n  noise:", 4, "empty"),
        ("sweep:\n  noise: [1, , 2]", 4, "a value is missing"),
        ("sweep:\n  noise:\n  - 1\n  -", 6, "not empty"),
        ("sweep:\n  noise:\n  - 1\n  - 2\n  - 1.0", 7, "the value 1.0 of noise is repeated"),
        ("sweep:\n  noise: {start: 1, stop: 1, num: 2}", 4, "repeated"),
        ("sweep:\n  noise: {start: 1, stop: 2, step: 1}", 4, 'no key "step". Give "num"'),
        ("sweep:\n  noise: {start: 1, stop: 2}", 4, 'no "num"'),
        ("sweep:\n  noise: {start: 0, stop: 2, num: 3, scale: log}", 4, "above zero"),
        ("sweep:\n  agents: {start: 1, stop: 2, num: 3}", 4, "this range gives 1.5"),
        ("parameters:\n  noise: 1\nsweep:\n  noise: [2]", 6, "both fixed and swept"),
        ("sweep:\n  door_width: [2, 31]", 4, "31 m is wider than the wall"),
        ("parameters:\n  agents: 1\n  room_side: 1.5", 5, "wider than the wall"),
        ("parameters:\n  agents: 1e6", 4, "takes at most 1,528"),
        ("sweep:\n  room_side: [30, 10]", 4, "1,000 people of radius 0.3 m cannot be placed"),
        ("record: [speed]", 3, 'no output "speed"'),
        ("parameters:\n  frame_interval: 1e-3\nrecord: position", 5, "follows time_limit and frame_interval"),
        ("sweep:\n  noise: {start: 0, stop: 1, num: 1e12}", 4, "from 2 to 1,000,000"),
        ("sweep:\n  noise: &r {start: 0, stop: 1, num: 2000}\n  tendency: *r", 5, "limit of 1,000,000 points"),
        ("---\nmodel: escape", 4, "a second document"),
        ("seed: &self [*self]", 3, "nested too deeply"),
        ("parameters: &self {<<: *self}", 3, "nested too deeply"),
        ("parameters:\n  <<: 5", 4, '"<<" takes a section'),
        ("cases:\n  a: &a\n    noise: 1\n  b:\n    <<: *a\n    nois: 2", 8, 'no parameter "nois"'),
        ("cases:\n  “a” b’s:\n\u00a0\u00a0\u00a0\u00a0noise: “1,5”", 5, "decimal comma"),
        ("parameters:\n  agents: '1.000'", 4, '"1.000" is ambiguous'),
        ("sweep:\n  noise: [1,5, '2']", 4, "decimal comma"),
        ("sweep:\n  noise: 1,5", 4, "decimal comma"),
        ("sweep:\n  noise: [−1,5,\u00a02]", 4, "decimal comma"),
        pytest.param("seed: " + "1" * 5000, 3, "at most 1,000 characters", id="long number"),
        pytest.param(f"sweep:\n  noise: [&a '{'1' * 999}x'{', *a' * 100}]", 4, "must be a number", id="long text"),
        pytest.param(alias_bomb("[1]", "[{}]"), 9, "repeated too often", id="nested lists"),
        pytest.param(alias_bomb(f"POINT ({'1' * 100_000})", "[{}]"), 6, "repeated too often", id="nested drawings"),
        pytest.param(alias_bomb("{noise: 1}", "{{<<: [{}]}}"), 4, 'no parameter "a0"', id="nested merges"),
    ],
)
def test_a_mistake_is_refused_with_its_line_and_cause(load, rest, line, cause):
    with pytest.raises(ValueError, match=rf"sweep\.yaml, line {line}: .*{re.escape(cause)}"):
        load(HEAD + rest)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "the file is empty"),
        ("# nothing\n", "the file is empty"),
        ("just words", 'lines like "model: escape"'),
        ("model: escape", '"replicates" is not given'),
        ("model: escap\nreplicates: 1", 'Did you mean "escape"?'),
        ("model: escape\nreplicates: 1e8", "from 1 to 10,000,000"),
        ("model: escape\nreplicates: 1e7\nsweep: {noise: {start: 0, stop: 1, num: 11}}", "limit of 100,000,000"),
        (b"PK\x03\x04\x14\x00\x06", "not a text file"),
        ("[" * 5000, "nested too deeply"),
        ("#" * (2**20 + 1), "at most 1 MiB"),
    ],
    ids=lambda _: "",
)
def test_a_file_that_is_no_sweep_is_refused(load, content, cause):
    with pytest.raises(ValueError, match=re.escape(cause)):
        load(content)


@pytest.mark.parametrize("model", MODELS.values())
def test_the_starting_file_holds_the_defaults(load, model):
    text = sweep_file_template(model)
    uncommented = text.replace("\n  # ", "\n  ")
    assert text.isascii()
    assert uncommented != text
    assert load(text) == load(uncommented)


@pytest.mark.parametrize(
    "path", sorted(files("crowdsweep.configs").joinpath("sweeps").glob("*.yaml")), ids=lambda p: p.name
)
def test_the_examples_are_valid(path):
    assert load_plan(path).simulations > 1
