"""Writes basin.nc and basin.csv: an invented ocean's ensemble, and profiles in it."""

from pathlib import Path

import netCDF4
import numpy as np
from numpy.typing import NDArray

DEPTH = np.array([0.0, 50.0, 200.0])
LAT = np.arange(30.0, 42.0)
LON = np.arange(-40.0, -24.0)


def temperature(random: np.random.Generator) -> NDArray[np.float64]:
    """A front, and a few waves that fade with depth."""
    depth, lat, lon = np.meshgrid(DEPTH, LAT, LON, indexing="ij")
    field: NDArray[np.float64] = 22 - 0.03 * depth - 0.5 * (lat - 30)
    for _ in range(8):
        east, north = random.normal(0, 0.35, 2)
        wave = np.sin(east * lon + north * lat + random.uniform(0, 2 * np.pi))
        field += 0.5 * wave * np.exp(-depth / 300)
    return field


def main() -> None:
    folder = Path(__file__).parent
    random = np.random.default_rng(1)
    land = (LAT[:, None] > 37) & (LON > -29)
    members = np.array([temperature(random) for _ in range(20)])
    axes = [
        ("depth", DEPTH, "m"),
        ("lat", LAT, "degrees_north"),
        ("lon", LON, "degrees_east"),
    ]
    with netCDF4.Dataset(folder / "basin.nc", "w", format="NETCDF3_CLASSIC") as file:
        file.createDimension("member", len(members))
        for name, values, units in axes:
            file.createDimension(name, len(values))
            file.createVariable(name, "f4", [name])[:] = values
            file[name].units = units
        file.createVariable("temp", "f4", list(file.dimensions), fill_value=-999)
        file["temp"].units = "degC"
        file["temp"][:] = np.where(land, -999, members)

    truth = temperature(random)
    lines = ["lat,lon,depth,value,error_std"]
    for j, i in [(2, 3), (4, 9), (5, 14), (8, 2), (9, 7), (10, 13)]:
        for k, depth in enumerate(DEPTH):
            value = truth[k, j, i] + random.normal(0, 0.2)
            lines.append(f"{LAT[j]},{LON[i]},{depth},{value:.2f},0.2")
    (folder / "basin.csv").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
