"""Time the whole command, as cron would start it, in turns with release 0.1.0, and write the tables of docs/speed.md.

    python scripts/benchmark.py [PART ...] [--work FOLDER]

The parts are slots, scaling and model; by default all. The simulated slots take some minutes and 4 GB to build, and are
kept in the work folder, as is that release, which comes from git. Run it on an idle machine.
"""

import argparse
import compileall
import io
import json
import os
import subprocess
import sys
import tarfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from benchmark_cases import ARCHIVE_SLOTS, REGION_SIDES, SLOT, tree_of
from doc_figures import markdown_table, write_figures
from threadpoolctl import threadpool_limits

from geo_ishai.core.satellites import find_platform
from geo_ishai.core.threads import available_cores
from geo_ishai.core.times import iso_time
from geo_ishai.inputs.ancillary.profile_sample import read_profile_sample
from geo_ishai.retrieval.observations import ISHAI_ROLES
from geo_ishai.rtm.models import forward_model, platform_coefficients
from geo_ishai.rtm.plain import PlainModel

ROOT, YARDSTICK = Path(__file__).resolve().parents[1], "dff8482"
EVERY_PIXEL, ALL_SKY = ("--set", "LSIZE_FOR=1", "--set", "CSIZE_FOR=1"), ("--set", "ALL_SKY=1")
# title: case, product, options, and how many times as fast as the yardstick it should be
SLOTS = {
    "SEVIRI disc": ("seviri", "ishai", (), "1.3"),
    "ABI disc": ("abi", "ishai", (), "1.3"),
    "FCI disc": ("fci", "ishai", (), "1.3"),
    "ABI mesoscale sector": ("sector", "ishai", (), "1.5"),
    "SEVIRI disc, every pixel": ("seviri", "ishai", EVERY_PIXEL, "2"),
    "GII, SEVIRI disc": ("seviri", "gii", (), ""),
    "GII, SEVIRI disc, every pixel": ("seviri", "gii", EVERY_PIXEL, "2"),
    "FTH, SEVIRI disc": ("seviri", "fth", (), ""),
}
# A child's peak memory starts from its parent's, so a small process in between does the measuring.
MEASURER = (
    "import resource, subprocess, sys, time; start = time.perf_counter(); subprocess.run(sys.argv[1:], check=True); "
    "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


@dataclass(frozen=True)
class Run:
    seconds: float
    gigabytes: float
    output: str

    @property
    def summary(self) -> dict:
        return json.loads(self.output)


@dataclass(frozen=True)
class Bench:
    work: Path

    def yardstick(self) -> Path:
        source = self.work / YARDSTICK
        if not source.exists():
            archive = subprocess.run(["git", "archive", YARDSTICK], cwd=ROOT, capture_output=True, check=True).stdout
            with tarfile.open(fileobj=io.BytesIO(archive)) as files:
                files.extractall(source, filter="data")
        return source

    def once(self, source: Path, arguments: tuple) -> Run:
        command = [sys.executable, "-c", MEASURER, sys.executable, "-m", "geo_ishai", *map(str, arguments)]
        environment = os.environ | {"PYTHONPATH": str(source), "GEO_ISHAI_CACHE": str(self.work / "cache")}
        done = subprocess.run(command, capture_output=True, text=True, env=environment, cwd=self.work)
        if done.returncode:
            sys.exit(done.stderr)
        output, _, last = done.stdout.strip().rpartition("\n")
        seconds, kilobytes = map(float, last.split())
        return Run(seconds, kilobytes / (1e9 if sys.platform == "darwin" else 1e6), output)

    def in_turns(self, *runs: tuple[Path, tuple], repeats: int = 2) -> list[Run]:
        """The quickest of each, so that compiled code and the files are cached, as they are between slots."""
        rounds = [[self.once(*each) for each in runs] for _ in range(repeats)]
        return [min(each, key=lambda run: run.seconds) for each in zip(*rounds, strict=True)]

    def slot(self, case: str, kind: str = "ishai", *options: object, region: str = "region.cfg") -> tuple:
        places = "--safnwc", tree_of(self.work, case), "--output-dir", self.work / "output"
        return kind, iso_time(SLOT), region, "model.cfm", *places, "--json", "--quiet", *options


def publish(name: str, header: list[str], rows: list[list[str]]) -> None:
    print(table := markdown_table(header, rows), flush=True)
    write_figures("speed.md", name, table)


def slots(bench: Bench) -> None:
    rows = []
    for title, (case, kind, options, aim) in SLOTS.items():
        arguments = bench.slot(case, kind, *options)
        now, before = bench.in_turns((ROOT, arguments), (bench.yardstick(), arguments), repeats=2 if options else 3)
        print(title, now.summary["seconds"], before.summary["seconds"], flush=True)
        cells = f"{now.summary['retrieved']:,}", f"{now.seconds:.1f}", f"{now.gigabytes:.1f}"
        rows.append([title, *cells, f"{before.seconds / now.seconds:.2f}", aim])
    publish("slots", ["iSHAI at 3 x 3 unless stated", "retrievals", "s", "peak GB", "times as fast", "aim"], rows)


def two_threads(bench: Bench) -> list[list[str]]:
    """By the mean time of the retrieval: the quickest would be luck, which one core has more often than two.

    Two commands at once, which share nothing, show what the machine allows.
    """
    rows = []
    for title, size, repeats in ("3 x 3", (), 20), ("every pixel", EVERY_PIXEL, 5):

        def retrieval(threads: int, folder: str = "output", size: tuple = size) -> float:
            options = *size, "--set", f"THREADS={threads}", "--output-dir", bench.work / folder
            return bench.once(ROOT, bench.slot("seviri", "ishai", *options)).summary["seconds"]["retrieval"]

        with ThreadPoolExecutor(2) as pool:
            rounds = [
                (retrieval(1), retrieval(2), np.mean(list(pool.map(retrieval, (1, 1), ("output", "beside")))))
                for _ in range(repeats)
            ]
        print(title, np.round(rounds, 2).tolist(), flush=True)
        one, two, side_by_side = np.mean(rounds, axis=0)
        gain = (
            f"{one / two:.2f} times as fast; two commands side by side do {2 * one / side_by_side:.2f} times the work"
        )
        rows.append([f"The retrieval on two threads against one, {title}", gain, "1.8"])
    return rows


def scaling(bench: Bench) -> None:
    tree = tree_of(bench.work, "seviri")
    archive = "--sat-dir", tree / "archive", "--mask-dir", tree / "archive", "--output-dir", bench.work / "output"
    period = iso_time(ARCHIVE_SLOTS[0]), iso_time(ARCHIVE_SLOTS[-1])
    command = "reprocess", *period, "region.cfg", "model.cfm", "--safnwc", tree, *archive, "--overwrite", "-q"
    now, before = bench.in_turns((ROOT, command), (bench.yardstick(), command))
    per_hour = 3600 * len(ARCHIVE_SLOTS) / now.seconds
    rate = f"{per_hour:.0f} an hour, {before.seconds / now.seconds:.2f} times as many"
    years = f"20 years take {round(20 * 365.25 * 96 / per_hour * available_cores(), -2):,.0f} core-hours"
    rows = [[f"`reprocess` of {len(ARCHIVE_SLOTS)} discs, its start included", f"{rate}; {years}", "1.5"]]

    rows += two_threads(bench)
    for title, size in ("3 x 3", ()), ("every pixel", EVERY_PIXEL):
        clear, filled = bench.in_turns(*((ROOT, bench.slot("seviri", "ishai", *size, *sky)) for sky in ((), ALL_SKY)))
        cost = f"{filled.seconds / clear.seconds:.2f} times as long, {filled.gigabytes:.1f} GB"
        rows.append([f"`ALL_SKY 1`, {title}", cost, "1.5"])

    options = *EVERY_PIXEL, *ALL_SKY, "--mask-dir", tree / "regions"
    runs = bench.in_turns(*((ROOT, bench.slot("seviri", "ishai", *options, region=f"R{n}.cfg")) for n in REGION_SIDES))
    growth = "; ".join(f"{run.seconds:.1f} s, {run.gigabytes:.1f} GB" for run in runs)
    rows.append([f"The same for squares of {', '.join(map(str, REGION_SIDES))} pixels", growth, ""])
    publish("scaling", ["SEVIRI", "measured", "aim"], rows)


def model(_: Bench) -> None:
    platform = find_platform("Meteosat-11")
    channels, columns = platform.instrument.names(*ISHAI_ROLES), read_profile_sample().columns[::2]
    zenith, sea = np.linspace(0, 70, len(columns), dtype=np.float32), np.full((len(columns), 5), np.nan, np.float32)
    fast = forward_model(platform, channels, co2=420)
    plain = PlainModel(platform_coefficients(platform).select(channels), 420)
    calls = {"with Jacobians": fast.linearise, "without": fast.simulate, "plain NumPy, with": plain.linearise}
    rates = []
    for call in calls.values():
        seconds = []
        with threadpool_limits(1):
            while len(seconds) < 3 or sum(seconds[1:]) < 2:
                start = time.perf_counter()
                call(columns, zenith, sea)
                seconds.append(time.perf_counter() - start)
        rates.append(f"{float(f'{len(columns) / np.median(seconds[1:]):.2g}'):,.0f}")
    publish("model", ["forward model, 5 channels, one core", *calls], [["columns a second", *rates]])


def main() -> None:
    parts = {part.__name__: part for part in (slots, scaling, model)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--work", type=Path, default=Path("build/benchmark"))
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown part {unknown.pop()}")
    print(f"Simulated input; {available_cores()} cores; load average {os.getloadavg()[0]:.1f}")
    arguments.work.mkdir(parents=True, exist_ok=True)
    bench = Bench(arguments.work.absolute())
    for source in ROOT, bench.yardstick():  # as pip does, and an environment may forbid the runs to
        compileall.compile_dir(source / "geo_ishai", quiet=1)
    for name in arguments.parts or parts:
        parts[name](bench)


if __name__ == "__main__":
    main()
