#!/usr/bin/python3
"""Builds waves.f90 in this folder, and invents its members and two days of observations."""

import datetime
import os
import subprocess
from pathlib import Path

import netCDF4
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
random = np.random.default_rng(1)


def write_restart(name: str, x: Array, y: Array) -> None:
    with netCDF4.Dataset(name, "w", format="NETCDF3_CLASSIC") as file:
        file.createDimension("place", len(x))
        file.createDimension("fast", len(y))
        file.createVariable("place", "f8", ("place",))[:] = np.arange(len(x))
        file["place"].axis = "X"
        file.createVariable("x", "f8", ("place",))[:] = x
        file.createVariable("y", "f8", ("fast",))[:] = y
        file.createVariable("time", "f8")[...] = 0
        file["time"].units = "hours since 2024-01-01"


def advanced(x: Array, y: Array, steps: int) -> tuple[Array, Array]:
    write_restart("in.nc", x, y)
    subprocess.run(["./waves", "in.nc", "out.nc", str(steps)], check=True)
    with netCDF4.Dataset("out.nc") as file:
        later = np.array(file["x"]), np.array(file["y"])
    os.remove("in.nc")
    os.remove("out.nc")
    return later


os.chdir(Path(__file__).parent)
flags = subprocess.check_output(["nf-config", "--fflags", "--flibs"], text=True).split()
subprocess.run(["gfortran", "-O2", "waves.f90", "-o", "waves", *flags], check=True)
Path("data").mkdir(exist_ok=True)

x, y = advanced(random.normal(0, 1, 36), random.normal(0, 0.1, 360), 2000)
centre = x + random.normal(0, 1, 36)
for member in range(8):
    own = centre + random.normal(0, 1, 36), y + random.normal(0, 0.05, 360)
    write_restart(f"data/member{member}.nc", *own)

for hours in range(3, 49, 3):
    x, y = advanced(x, y, 5)
    date = datetime.datetime(2024, 1, 1) + datetime.timedelta(hours=hours)
    rows = [f"x,{i},{x[i] + random.normal(0, 0.5):.4f}\n" for i in range(36)]
    text = "variable,index,value\n" + "".join(rows)
    Path(f"data/gauges_{date:%Y%m%d%H}.csv").write_text(text)
