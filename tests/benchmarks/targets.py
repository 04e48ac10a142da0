"""The targets, each a ratio of two things that are timed in the same run."""

import os
import re
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import measure
from threadpoolctl import threadpool_limits

import aoreport as ao
from aoreport.simulation.p3_model import _fourier_model

TIPTOP_FILES = ("SPHERE.ini", "SOUL.ini", "MICADO_SCAO.ini")
MAP = "ao.run(ao.load_system('gmt', {'loop.predictor_order': 100}), 8, threads=1)"


def row(work, ours, theirs, target):
    """`target` is the least that their time over ours may be."""
    ratio = theirs / ours
    times = {"ours, s": ours, "theirs, s": theirs, "times as fast": ratio}
    return {"work": work, **times, "target": target, "met": "yes" if ratio >= target else "no"}


def tiptop_files():
    """TIPTOP's examples, from the folder that TIPTOP names; or else the nearest that P3 ships."""
    if folder := os.environ.get("TIPTOP"):
        return [Path(folder, name) for name in TIPTOP_FILES]
    import p3

    print(f"Set TIPTOP to a folder with {', '.join(TIPTOP_FILES)}. Using P3's own files instead.")
    return [Path(p3.__file__).parent / "aoSystem/parFiles" / x for x in ("irdis.ini", "eris.ini")]


def against_p3():
    """The integrator with all that a TIPTOP file turns on, and P3 with its PSF, on one thread."""
    rows = []
    for path in tiptop_files():
        with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
            # Neither is given the maps that a file names, which come apart from it.
            copy = Path(folder, path.name)
            copy.write_text(
                re.sub(r"(?m)^(Path\w+|windPsdFile) *=.*$", "", path.read_text("utf-8")), "utf-8"
            )
            with warnings.catch_warnings(action="ignore"):
                cases = {
                    "ours": partial(measure.cold, ao.load_system(copy), "si", magnitude=0),
                    "P3": partial(measure.call, _fourier_model, str(copy), calcPSF=True),
                }
                cost = measure.best(cases, 3 if "MICADO" in path.name else 30)
        rows.append(row(f"{path.name}, against P3", cost["ours"].cpu, cost["P3"].cpu, 1))
    return rows


def against_release():
    def first_run(tree):
        with tempfile.TemporaryDirectory() as cache:
            command = sys.executable, "-m", "aoreport", "run", "magaox", "--mag", 8
            return measure.process(*command, PYTHONPATH=str(tree), NUMBA_CACHE_DIR=cache)

    with measure.trees() as trees:
        maps = measure.best({tree: partial(measure.inside, tree, MAP) for tree in trees}, 4)
        first = measure.best({tree: partial(first_run, tree) for tree in trees}, 4)
    return [
        row("25.4 m map, against 0.1", *(each.cpu for each in maps.values()), 2),
        row("first run, against 0.1", *(each.seconds for each in first.values()), 2),
    ]


def make(target):
    """A make target from nothing, kernels included, with this environment's libraries."""
    binaries = Path(sys.executable).parent
    command = "make", "--old-file", ".venv/installed", f"BIN={binaries}", target
    with measure.trees() as trees:
        costs = [measure.process(*command, cwd=tree, PYTHONPATH=str(tree)) for tree in trees]
    return [row(f"make {target}, against 0.1", *(each.seconds for each in costs), 1)]


def commands():
    """Whole processes, with the integrator and a 100-tap predictor on two threads."""

    def run(name, *flags, threads=2, **environment):
        flags = (*flags, "--mag", 8, "--threads", threads, "--set", "loop.predictor_order=100")
        return measure.process(sys.executable, "-m", "aoreport", "run", name, *flags, **environment)

    def first():
        with tempfile.TemporaryDirectory() as cache:
            return run("magaox", NUMBA_CACHE_DIR=cache)

    cases = {
        "6.5 m, compiling": first,
        "6.5 m": partial(run, "magaox"),
        "25.4 m": partial(run, "gmt"),
        "25.4 m, one thread": partial(run, "gmt", threads=1),
        "25.4 m, seven segments": partial(run, "gmt", "--set", "telescope.pupil=gmt"),
        "39 m": partial(run, "gmt", "--set", "telescope.diameter=39"),
    }
    return [
        {"map": name, "s": cost.seconds, "processor s": cost.cpu, "MB": cost.megabytes}
        for name, cost in measure.best(cases, 2).items()
    ]


def controllers():
    """Whole runs with one controller, over those with the paper's predictor."""
    rows = []
    for name, order, rounds in (
        ("magaox", 22, 5),
        ("magaox", 100, 3),
        ("gmt", 22, 1),
        ("gmt", 100, 1),
    ):
        system = f"ao.load_system({name!r}, {{'loop.predictor_order': {order}}})"
        cases = {
            each: partial(measure.inside, measure.ROOT, f"ao.run({system}, 5, {each!r})")
            for each in ("lp", "wiener", "pair", "joint")
        }
        lp, *others = (cost := measure.best(cases, rounds)).values()
        label = f"{ao.load_system(name).telescope.diameter:g} m, {order} taps"
        ratios = {f"{k} (×)": x.cpu / lp.cpu for k, x in zip(list(cost)[1:], others, strict=True)}
        rows.append({"system": label, **ratios, "joint's MB": cost["joint"].megabytes})
    return rows
