"""Judging the tests of which way people take."""

import xarray

from crowdsweep.analysis.standards.verdicts import Finding, judged, mean_of, recorded, rises, span

ASSIGNED_EXITS = {"to_main": "main", "room_3": "main", "to_side": "side"}


def assigned_exits(results: xarray.Dataset) -> Finding:
    """Judge whether everybody leaves by the exit that their room is sent to."""
    everybody = int(results.in_group.sum())
    by_own_exit = 0
    for group, exit_name in ASSIGNED_EXITS.items():
        by_own_exit += int((results.in_group.sel(group=group) * results.exit_taken.sel(exit=exit_name)).sum())
    return judged(f"{by_own_exit:,} of {everybody:,} people use their own exit.", by_own_exit == everybody > 0)


def two_exits(results: xarray.Dataset) -> Finding:
    """Judge whether most people take the nearer exit, and some always take the other."""
    nearer = results.exit_use.sel(exit="nearer")
    further = results.exit_use.sel(exit="further")
    return judged(
        f"{mean_of(nearer):.0f} take the nearer exit, and {mean_of(further):.0f} ({span(further, 0)}) the other.",
        mean_of(nearer) > mean_of(further),
        further > 0,
    )


def _share_by_stairs(results: xarray.Dataset) -> xarray.DataArray:
    """Return the share of the people who take the way over the two stairs, in all replicates together."""
    return mean_of(results.stair_use.sel(stair="east") / results.exit_use.sum("exit"))


def route_taken(results: xarray.Dataset) -> Finding:
    """Record which way a crowd takes under each rule of routing."""
    shares = _share_by_stairs(results)
    parts = []
    for routing, share in zip(shares.routing.values, shares.values, strict=True):
        word = {0: "long", 1: "short"}.get(share, "mixed")
        parts.append(f"With routing {routing}: {word}, as {100 * share:.0f} % take the stairs.")
    return recorded(" ".join(parts), shares)


def route_follows_rule(results: xarray.Dataset) -> Finding:
    """Judge whether one person always takes the stairs in the deep U, and never in the shallow one."""
    shares = _share_by_stairs(results)
    deep = shares.sel(case="iso_deep")
    shallow = shares.sel(case="iso_shallow")
    return judged(
        f"The stairs are taken in {span(100 * deep, 0)} % of the runs in the deep U, and in "
        f"{span(100 * shallow, 0)} % in the shallow one.",
        deep == 1,
        shallow == 0,
    )


def closed_exit(results: xarray.Dataset) -> Finding:
    """Judge whether an exit is never used after it closes, although it is used when it stays open."""
    use = results.exit_use.sel(exit="first")
    closed = use.sel(case="first_closes")
    free = use.sel(case="free")
    return judged(
        f"It is used in {closed.sum():.0f} runs, and in {free.sum():.0f} if it stays open.", closed == 0, free.sum() > 0
    )


def known_exit(results: xarray.Dataset) -> Finding:
    """Judge whether a person takes an exit more often if it is the one that they know."""
    use = results.exit_use.sel(exit="second")
    known = use.sel(case="knows_second")
    free = use.sel(case="free")
    return judged(f"It is taken in {known.sum():.0f} runs, against {free.sum():.0f}.", rises(free, known))
