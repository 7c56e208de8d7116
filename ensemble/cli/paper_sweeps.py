"""The sweeps that reproduce a paper, at a chosen size.

A paper's folder in `configs/papers` has one sweep file for each sweep, at the paper's full size. Beside them,
`cuts.yaml` lists the changes that make the sweeps smaller. `configs/standards` is such a folder too.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

from crowdsweep import configs
from crowdsweep.ensemble.planning.checking.sweep import check_sweep
from crowdsweep.ensemble.planning.plan import Plan, plan_sweep
from crowdsweep.ensemble.planning.reading.sweep_file import SweepFile
from crowdsweep.errors import InputError
from crowdsweep.messages import did_you_mean

PaperSize = Literal["tiny", "default", "full"]

PAPERS = Path(configs.__file__).with_name("papers")
CUTS_FILE = "cuts.yaml"
# The sections of cuts.yaml that apply to each size, in order. The tiny size is cut from the default one.
CUT_SECTIONS: dict[PaperSize, tuple[str, ...]] = {"full": (), "default": ("default",), "tiny": ("default", "tiny")}
# A number of replicates with more digits is refused before Python converts it.
MAX_COUNT_DIGITS = 19


class PaperSweep(NamedTuple):
    """One sweep of a paper, ready to run."""

    plan: Plan
    cuts: list[str]  # how the sweep differs from the full size, like "replicates 200 (not 6000)"


def paper_sweeps(model: str, paper_size: PaperSize, runs: Sequence[str] = ()) -> list[PaperSweep]:
    """Return the sweeps of a built-in model's paper, cut down to a size.

    `runs` holds the values of the option --runs. "N" sets the replicates of all sweeps, and "SWEEP=N" those of one.
    """
    return sweeps_in_folder(_folder_of_paper(model), paper_size, runs, {})


def sweeps_in_folder(
    folder: Path, paper_size: PaperSize, runs: Sequence[str], settings: Mapping[str, Any]
) -> list[PaperSweep]:
    """Return the sweeps of a folder that has a cuts.yaml. All get the parameters in `settings`, which are no cuts."""
    files = {file.stem: file for file in sorted(folder.glob("*.yaml")) if file.name != CUTS_FILE}
    cuts = SweepFile(folder / CUTS_FILE).content
    replicates = _parse_runs(runs, list(files))

    sweeps = []
    for name, file in files.items():
        changes: dict[str, Any] = {}
        for section in CUT_SECTIONS[paper_size]:
            changes |= cuts[section].get("all", {})
            changes |= cuts[section].get(name, {})
        if name in replicates:
            changes["replicates"] = replicates[name]

        content = _apply_changes(SweepFile(file).content, settings)
        full_sweep = check_sweep(content, folder)
        cut_sweep = check_sweep(_apply_changes(content, changes), folder)
        differences = _describe_differences(cut_sweep.resolved(), full_sweep.resolved())
        sweeps.append(PaperSweep(plan_sweep(cut_sweep, name), differences))
    return sweeps


def _folder_of_paper(model: str) -> Path:
    """Return the folder with the sweep files of a model's paper. Raise InputError if there is no such paper."""
    papers = sorted(folder.name for folder in PAPERS.iterdir() if (folder / CUTS_FILE).exists())
    if model not in papers:
        raise InputError(f'no paper is named "{model}".{did_you_mean(model, papers)} They are: {", ".join(papers)}.')
    return PAPERS / model


def _parse_runs(runs: Sequence[str], names: list[str]) -> dict[str, int]:
    """Return the number of replicates for each sweep that --runs sets. `names` are those of the paper's sweeps."""
    # "SWEEP=N" comes last, so that it wins over a plain "N" in whatever order they were typed.
    plain_first = sorted(runs, key=lambda text: "=" in text)
    replicates: dict[str, int] = {}
    for text in plain_first:
        name, _, count = (part.strip() for part in text.rpartition("="))
        if not count.isdecimal() or len(count) > MAX_COUNT_DIGITS:
            raise InputError(f'--runs takes a whole number, or a sweep and one, like {names[0]}=100, not "{text}".')
        if not name:
            replicates |= dict.fromkeys(names, int(count))
        elif name in names:
            replicates[name] = int(count)
        else:
            raise InputError(f'there is no sweep "{name}".{did_you_mean(name, names)} They are: {", ".join(names)}.')
    return replicates


def _apply_changes(content: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the content of a sweep file, with new values for `replicates` and for parameters.

    The `changes` come from cuts.yaml and --runs. Only a list replaces the values of a swept parameter. A single value
    for such a parameter is ignored, because it is meant for the paper's other sweeps, in which the parameter is fixed.
    """
    fixed = dict(content.get("parameters", {}))
    swept = dict(content.get("sweep", {}))
    replicates = content["replicates"]
    for name, value in changes.items():
        if name == "replicates":
            replicates = value
        elif name not in swept:
            fixed[name] = value
        elif isinstance(value, list):
            swept[name] = value
    return {**content, "replicates": replicates, "parameters": fixed, "sweep": swept}


def _describe_differences(cut_sweep: Mapping[str, Any], full_sweep: Mapping[str, Any]) -> list[str]:
    """Return a phrase like "replicates 200 (not 6000)" for each value in which two resolved sweeps differ."""
    full_values = _flatten(full_sweep)
    return [
        f"{name} {value} (not {full_values.get(name)})"
        for name, value in _flatten(cut_sweep).items()
        if value != full_values.get(name)
    ]


def _flatten(sweep: Mapping[str, Any]) -> dict[str, Any]:
    """Return a resolved sweep with its fixed and swept parameters at the top level, and with lists for tuples."""
    values = {key: value for key, value in sweep.items() if key not in ("parameters", "sweep")}
    values |= _by_dotted_path(sweep["parameters"])
    values |= sweep["sweep"]
    return {name: list(value) if isinstance(value, tuple) else value for name, value in values.items()}


def _by_dotted_path(parameters: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return the values of parameters, with those that are nested in a mapping under their dotted paths."""
    values: dict[str, Any] = {}
    for name, value in parameters.items():
        if isinstance(value, Mapping):
            values |= _by_dotted_path(value, f"{prefix}{name}.")
        else:
            values[prefix + name] = value
    return values
