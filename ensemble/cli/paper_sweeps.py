"""A paper's sweeps at a chosen size. Its folder in `configs/papers` has them at full size, and their cuts."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

from crowdsweep import configs
from crowdsweep.ensemble.planning.plan import Plan, plan_sweep
from crowdsweep.ensemble.planning.sweep import check_sweep
from crowdsweep.ensemble.planning.sweep_file import SweepFile
from crowdsweep.errors import InputError
from crowdsweep.messages import did_you_mean

Size = Literal["tiny", "default", "full"]

PAPERS = Path(configs.__file__).with_name("papers")
CUTS = "cuts.yaml"


class PaperSweep(NamedTuple):
    plan: Plan
    cuts: list[str]  # how it differs from the full size


def paper_sweeps(model: str, size: Size, runs: Sequence[str] = ()) -> list[PaperSweep]:
    """Each of `runs` is N, or SWEEP=N, and sets a number of replicates."""
    papers = sorted(folder.name for folder in PAPERS.iterdir() if (folder / CUTS).exists())
    if model not in papers:
        raise InputError(f'no paper is named "{model}".{did_you_mean(model, papers)} They are: {", ".join(papers)}.')
    files = {file.stem: file for file in sorted((PAPERS / model).glob("*.yaml")) if file.name != CUTS}
    cuts, replicates = SweepFile(PAPERS / model / CUTS).content, _read_runs(runs, list(files))
    sweeps = []
    for name, file in files.items():
        content = SweepFile(file).content
        changes: dict[str, Any] = {}
        # Each size is cut from the one before.
        for level in {"full": (), "default": ("default",), "tiny": ("default", "tiny")}[size]:
            changes |= cuts[level].get("all", {}) | cuts[level].get(name, {})
        if name in replicates:
            changes["replicates"] = replicates[name]
        full, cut = check_sweep(content), check_sweep(_changed(content, changes))
        sweeps.append(PaperSweep(plan_sweep(cut, name), _differences(cut.resolved(), full.resolved())))
    return sweeps


def _read_runs(runs: Sequence[str], names: list[str]) -> dict[str, int]:
    replicates: dict[str, int] = {}
    for text in sorted(runs, key=lambda text: "=" in text):
        name, _, count = (part.strip() for part in text.rpartition("="))
        if not (count.isdecimal() and len(count) < 20):
            raise InputError(f'--runs takes a whole number, or a sweep and one, like {names[0]}=100, not "{text}".')
        if name and name not in names:
            raise InputError(f'there is no sweep "{name}".{did_you_mean(name, names)} They are: {", ".join(names)}.')
        replicates |= dict.fromkeys([name] if name else names, int(count))
    return replicates


def _changed(content: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A change names `replicates` or a parameter. One value leaves a swept parameter alone."""
    fixed, swept = dict(content.get("parameters", {})), dict(content.get("sweep", {}))
    for name, value in changes.items():
        if name in swept:
            swept[name] = value if isinstance(value, list) else swept[name]
        elif name != "replicates":
            fixed[name] = value
    replicates = changes.get("replicates", content["replicates"])
    return {**content, "replicates": replicates, "parameters": fixed, "sweep": swept}


def _differences(sweep: Mapping[str, Any], other: Mapping[str, Any]) -> list[str]:
    """Between two resolved sweeps, like "replicates 200 (not 6000)"."""
    ours, theirs = (
        {name: list(value) if isinstance(value, tuple) else value for name, value in flat.items()}
        for flat in (
            {**one, "parameters": None, "sweep": None, **one["parameters"], **one["sweep"]} for one in (sweep, other)
        )
    )
    return [f"{name} {value} (not {theirs.get(name)})" for name, value in ours.items() if value != theirs.get(name)]
