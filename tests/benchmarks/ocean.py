"""Whole commands on an invented ocean and on Lorenz-96, against other builds.

usage: ocean.py THIS [--release RELEASE_1] [--portable PORTABLE] [PART...]
Each of the first three is the program of a build.
"""

import argparse
import functools
import os
import resource
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import netCDF4
import numpy as np
from scipy.ndimage import gaussian_filter

MEMBERS = 48
DEPTHS = np.round(5 * 1.35 ** np.arange(20), 1)
SHAPES = np.stack(
    [np.exp(-DEPTHS / 300), np.sin(DEPTHS / 400), 0.3 * np.cos(DEPTHS / 150)], 1
)


def write_ocean(folder, scale):
    """Temperature and salinity at a quarter degree; each 38,400 columns have 20,000 data."""
    random = np.random.default_rng(1)
    # It grows to the east and the north. Near a pole, a column would have more observations.
    nx, ny = {1: (240, 160), 10: (1280, 300)}[scale]
    lon, lat = 30 + np.arange(nx) / 4, -45 + np.arange(ny) / 4

    def eddies():
        modes = gaussian_filter(random.standard_normal((3, ny, nx)), (0, 4, 4))
        return np.tensordot(SHAPES, modes / modes.std(), 1)

    folder.mkdir()
    names = [f"member{number}.nc" for number in range(MEMBERS)]
    for name in names:
        with netCDF4.Dataset(folder / name, "w", format="NETCDF3_64BIT_OFFSET") as file:
            file.set_fill_off()
            for axis, values, unit in (
                ("depth", DEPTHS, "m"),
                ("lat", lat, "degrees_north"),
                ("lon", lon, "degrees_east"),
            ):
                file.createDimension(axis, len(values))
                file.createVariable(axis, "f8", (axis,)).units = unit
                file[axis][:] = values
            file["depth"].positive = "down"
            file.createVariable("temp", "f4", ("depth", "lat", "lon"))[:] = (
                15 + 0.6 * eddies()
            )
            file.createVariable("salt", "f4", ("depth", "lat", "lon"))[:] = (
                35 + 0.1 * eddies()
            )

    truth = 15 + 0.6 * eddies()
    for kind, levels, vertical in (
        ("surface", 1, ""),
        ("profiles", 20, ", vertical_radius = 200.0"),
    ):
        j, i = np.divmod(
            random.choice(nx * ny, int(20000 * scale) // levels, replace=False), nx
        )
        rows = [
            f"temp,{lon[b]},{lat[a]},{DEPTHS[k]},{truth[k, a, b] + 0.5 * random.normal():.4f},0.5\n"
            for a, b in zip(j, i)
            for k in range(levels)
        ]
        (folder / f"{kind}.csv").write_text(
            "variable,lon,lat,depth,value,error_std\n" + "".join(rows)
        )
        (folder / f"{kind}.toml").write_text(
            f"[model]\nplugin = 'offline'\nfiles = {names}\nvariables = ['temp', 'salt']\n"
            f"[time]\ncycles = 0\n[output]\nfields = false\n[[observations]]\nfile = '{kind}.csv'\n"
            f"[[method]]\nplugin = 'letkf'\nmembers = {MEMBERS}\n"
            f"localization = {{ radius = 300.0{vertical} }}\n"
        )
    return folder


def run(program, case, threads=1, memory_mb=None):
    """Its seconds, and its peak memory in MB. With `memory_mb`, it may not allocate more."""
    out = case.with_name("out")
    shutil.rmtree(out, ignore_errors=True)
    os.sync()
    words = [program, "run", case, "--out", out, "--quiet", "--threads", str(threads)]
    cap = None
    if memory_mb:
        words += ["--set", f"method.letkf.memory_mb={memory_mb}"]
        cap = functools.partial(
            resource.setrlimit, resource.RLIMIT_DATA, [memory_mb * 10**6] * 2
        )
    began = time.perf_counter()
    subprocess.run(words, check=True, stdout=subprocess.DEVNULL, preexec_fn=cap)
    seconds = time.perf_counter() - began
    peak = (out / "timing.csv").read_text().split()[-1].rpartition(",")[2]
    return seconds, float(peak) / 1e6


def least(turns, **works):
    """They take turns, so that a busy spell of the machine meets all of them."""
    works = {name: work for name, work in works.items() if work[0]}
    times = [[run(*work) for work in works.values()] for _ in range(turns)]
    return dict(zip(works, np.min(times, axis=0)))


def compare(what, case, turns, two_threads=False):
    this = given.this
    times = least(
        turns,
        this=(this, case),
        two=(two_threads and this, case, 2),
        release=(given.release, case),
        portable=(given.portable, case),
    )
    own = times["this"][0]
    words = {
        "release": "{:.1f} x as fast as release 1",
        "portable": "portable {:.2f} x as long",
    }
    parts = [
        words[name].format(times[name][0] / own) for name in words if name in times
    ]
    if two_threads:
        parts.append(f"two threads {own / times['two'][0]:.2f} x one")
    print(f"{what}: {'; '.join(parts)} ({own:.2f} s)", flush=True)


@functools.cache
def ocean(scale):
    return write_ocean(Path(work.name) / f"ocean{scale}", scale)


def surface():
    compare(
        "The ocean, surface observations", ocean(1) / "surface.toml", given.turns, True
    )


def profiles():
    compare(
        "The ocean, profiles and a vertical radius",
        ocean(1) / "profiles.toml",
        given.turns,
        True,
    )


def tiles():
    small, large = (ocean(scale) / "surface.toml" for scale in (1, 10))
    times = least(
        given.turns, whole=(given.this, small), tiled=(given.this, small, 1, 250)
    )
    (whole, whole_peak), (seconds, peak) = times.values()
    print(
        f"In tiles, within 250 MB: {peak:.0f} MB against {whole_peak:.0f}, "
        f"{seconds / whole:.2f} x as long"
    )
    longer, peak = run(given.this, large, 1, 1000)
    print(
        f"Ten times the ocean, within 1000 MB: {peak:.0f} MB, {longer / seconds:.1f} x as long"
    )


def filters():
    case = Path(work.name) / "lorenz96.toml"
    for name, keys in {
        "enkf, 40 members": "'enkf'\nmembers = 40\ninflation = 1.12",
        "The global ETKF, 24": "'letkf'\nmembers = 24\ninflation = 1.04",
        "eakf, 7": "'eakf'\nmembers = 7\ninflation = 1.14\nlocalization.radius = 14.56",
        "ienks, 20": "'ienks'\nmembers = 20\ninflation = 1.08",
        "letkf, 7": "'letkf'\nmembers = 7\ninflation = 1.1\nlocalization.radius = 14.56",
    }.items():
        case.write_text(
            "[model]\nplugin = 'lorenz96'\n[time]\ninterval = 0.05\ncycles = 10000\n"
            "[truth]\nspinup = 20\n"
            "[prior]\nstd = 0.3\n[output]\nfields = false\n[[observations]]\nerror_std = 1\n"
            f"[[method]]\nplugin = {keys}\n"
        )
        compare(f"Lorenz-96, {name}", case, 2 * given.turns)


PARTS = {part.__name__: part for part in (surface, profiles, tiles, filters)}
parser = argparse.ArgumentParser()
parser.add_argument("this")
parser.add_argument("--release")
parser.add_argument("--portable")
parser.add_argument("--turns", type=int, default=3)
parser.add_argument("parts", nargs="*", default=list(PARTS))
given = parser.parse_intermixed_args()
work = tempfile.TemporaryDirectory(dir=".")
with work:
    for part in given.parts:
        PARTS[part]()
