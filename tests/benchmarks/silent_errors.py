"""How often `default` is wrong while no check fails, over seeded campaigns with random faults.

python -m tests.benchmarks.silent_errors [--campaigns 300] [--first 0] [--processes 1] [--out FILE]

The walk's truth is taken out of the manifest, so no check sees it. A campaign is silently wrong
when under 70% of that truth lies in the 95% ellipses and no check failed. A third of the campaigns
are clean, a third have one fault and a third have two. Each result is added to FILE at once, and
a second run goes on where the first stopped.
"""

import argparse
import json
import multiprocessing
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl
import tomli_w

from tests.benchmarks.lab_faults import FAMILIES, HELD_OUT, NEED_A_TRACK
from tests.benchmarks.random_labs import CALIBRATIONS, random_lab
from tests.campaigns import editing, tables_of
from vlp_assets.evaluation.metrics import ELLIPSE_95, mahalanobis
from vlp_assets.simulation.loading import load_scenario
from vlp_assets.simulation.writing import write_campaign

WRONG_BELOW = 0.7


def faults_of(seed, rng):
    """The first fault goes round the families, so that a short run meets them all."""
    turn, count = divmod(seed, 3)
    names = [name for name in FAMILIES if name not in HELD_OUT]
    first = names.pop((turn + (count - 1) * (len(names) // 2)) % len(names))
    faults = [first, str(rng.choice(names))][:count]
    if seed % 15 in (7, 8):  # a fifth of the campaigns with faults
        faults[-1] = HELD_OUT[seed // 15 % len(HELD_OUT)]
    return faults


def write_lab(seed, folder, faults=None):
    """Gives the lab, its faults, and the walk's truth, which the campaign no longer has."""
    rng = np.random.default_rng(seed)
    faults = faults_of(seed, rng) if faults is None else faults
    lab = random_lab(rng, str(rng.choice(CALIBRATIONS)), bool(NEED_A_TRACK & set(faults)))
    for name in faults:
        FAMILIES[name](lab, rng)
    scenario = folder.with_suffix(".toml")
    scenario.write_text(tomli_w.dumps(lab.scenario))
    write_campaign(load_scenario(scenario), folder)
    truth = _withheld_truth(folder)
    for edit in lab.edits:
        edit(folder)
    return lab, faults, truth


def _withheld_truth(folder):
    with editing(folder) as manifest:
        if name := manifest["recordings"][-1].pop("truth", None):
            return pl.read_csv(folder / name)
    # Points have theirs in the log, and their row for a time.
    log = pl.read_csv(folder / "walk.csv")
    log.drop("x_m", "y_m", "z_m").write_csv(folder / "walk.csv")
    return log.with_row_index("time_s")


def result_in(scratch, seed, faults=None):
    started = time.process_time()
    lab, faults, truth = write_lab(seed, scratch / "lab", faults)
    table = tables_of(scratch / "lab", until="checks")
    track = table("trajectories").filter(recording="walk").drop_nulls("x_m")
    true_m = [np.interp(track["time_s"], truth["time_s"], truth[axis]) for axis in ("x_m", "y_m")]
    error_m = track.select("x_m", "y_m").to_numpy() - np.column_stack(true_m)
    distance = mahalanobis(error_m, *track.select(pl.col("^cov_[xy][xy]_m2$")).to_numpy().T)
    return {
        "seed": seed,
        "faults": faults,
        "leds": len(lab.lamps),
        "calibration": lab.calibration,
        "role": lab.walk["role"],
        "mean_m": float(np.hypot(*error_m.T).mean()) if len(track) else np.nan,
        "inside_95": float((distance**2 <= ELLIPSE_95).mean()) if len(track) else 0.0,
        "failed": sorted(set(table("checks").filter(state="failed")["check"])),
        "warnings": sorted(set(table("findings").filter(severity="warning")["kind"])),
        "cpu_s": round(time.process_time() - started, 1),
    }


def result_of(seed):
    with tempfile.TemporaryDirectory() as scratch:
        return result_in(Path(scratch), seed)


def is_wrong(result):
    return result["inside_95"] < WRONG_BELOW


def is_silently_wrong(result):
    return is_wrong(result) and not result["failed"]


def is_alarmed(result):
    return bool(result["failed"] or result["warnings"])


def _computed(seeds, processes):
    if processes == 1:
        yield from map(result_of, seeds)
        return
    # A fork would copy the locks of Polars' threads.
    with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn")) as pool:
        yield from pool.map(result_of, seeds)


def results_of(seeds, out=None, processes=1):
    lines = out.read_text().splitlines(keepends=True) if out and out.exists() else []
    lines = [line for line in lines if line.endswith("\n")]  # a kill may have cut the last
    done = {result["seed"]: result for result in map(json.loads, lines)}
    if out:
        out.write_text("".join(lines))
    for result in _computed([seed for seed in seeds if seed not in done], processes):
        done[result["seed"]], line = result, json.dumps(result)
        print(line, file=sys.stderr, flush=True)
        if out:
            with out.open("a") as file:
                file.write(line + "\n")
    return [done[seed] for seed in seeds]


def summary(results):
    """Markdown. A campaign with two faults counts in the row of each."""
    clean = [result for result in results if not result["faults"]]
    groups = {name: [each for each in results if name in each["faults"]] for name in FAMILIES}
    groups = {"clean": clean, **groups, "all": results}
    tests = is_wrong, is_silently_wrong, lambda result: result["failed"], is_alarmed
    lines = [
        "| family | campaigns | wrong | silently wrong | a check failed | that, or a warning |",
        "|---" * 6 + "|",
    ]
    for name, group in groups.items():
        if group:
            shares = " | ".join(_share(test, group) for test in tests)
            lines.append(f"| {name} | {len(group)} | {shares} |")
    lines.append(f"\nSilently wrong: {_share(is_silently_wrong, results)} of {len(results)}.")
    lines += map(_described, filter(is_silently_wrong, results))
    if clean:
        alarmed = f"{_share(is_alarmed, clean)} of {len(clean)}"
        lines.append(f"\nClean, with a failed check or a warning: {alarmed}.")
        lines += map(_described, filter(is_alarmed, clean))
    return "\n".join(lines)


def _described(result):
    faults = " and ".join(result["faults"]) or "clean"
    said = ", ".join(result["failed"] + result["warnings"]) or "nothing"
    return (
        f"- seed {result['seed']}: {faults}; {result['leds']} LEDs, {result['calibration']}, "
        f"{result['role']}; {100 * result['mean_m']:.1f} cm, {result['inside_95']:.0%} inside; "
        f"said {said}"
    )


def _share(test, group):
    hits = sum(bool(test(result)) for result in group)
    return f"{hits} ({hits / len(group):.1%})"


def main(arguments):
    parser = argparse.ArgumentParser(
        "python -m tests.benchmarks.silent_errors", description=__doc__.split("\n")[0]
    )
    parser.add_argument("--campaigns", type=int, default=300)
    parser.add_argument("--first", type=int, default=0, help="the first campaign's seed")
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--out", type=Path, help="JSON lines; delete it after a change of code")
    options = parser.parse_args(arguments)
    seeds = range(options.first, options.first + options.campaigns)
    print(summary(results_of(seeds, options.out, options.processes)))


if __name__ == "__main__":
    main(sys.argv[1:])
