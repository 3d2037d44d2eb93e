"""Takes each public file through an analysis: PROGRAM FUNCTION FOLDER."""

import subprocess
import sys

import netCDF4
import numpy as np

from reference import (
    MEMBERS,
    across,
    assert_close,
    at_level,
    confirm,
    copies_of,
    members,
    on_axes,
    random,
    random_cells,
    recorded,
    run,
    table,
    write,
)

DATA = sys.argv[3] + "/"
CSV = "file = 'o.csv'\n"


def read(name, *variables):
    file = netCDF4.Dataset(DATA + name)
    return [np.ma.filled(file[v][...].astype(float), np.nan) for v in variables]


def observe(cells, lon, lat, observed, **more):
    values = np.mean(observed, 1) + random.normal(size=len(cells))
    x, y = ([across(axis, cell) for cell in cells] for axis in (lon, lat))
    table("o.csv", lon=x, lat=y, value=values, error_std=0.5, **more)
    return values


def ocean(lon, lat, depth):
    """An ensemble on axes, with each point's depth."""
    shape = (len(depth), len(lat), len(lon))
    temp = 20 + random.normal(size=(MEMBERS, *shape))
    write(
        "e.nc",
        {
            "lon": ("lon", lon),
            "lat": ("lat", lat),
            "depth": ("depth", depth, {"units": "m", "positive": "down"}),
            "temp": ("member depth lat lon", temp, {"units": "degC"}),
        },
    )
    return temp, np.broadcast_to(np.array(depth)[:, None, None], shape)


def nemo():
    lon, lat = read("nemo_grid_T.nc", "nav_lon", "nav_lat")
    model = copies_of(DATA + "nemo_grid_T.nc", {"tos": 1})
    tos = members("tos")[:, 0]
    cells = [
        cell
        for cell in random_cells(lon.shape, 400)
        if abs(across(lat, cell)) < 59
        and np.isfinite(across(tos[0], cell))
        and np.ptp([lon[j, i] for j, i, _ in cell]) < 90
    ]
    observed = [across(tos, cell) for cell in cells]
    values = observe(cells, lon, lat, observed)
    said = run(model, CSV, "start_date = 2015-01-16\nunit = 'days'")
    assert "warning" not in said
    confirm(["tos"], observed, values, 0.5, 1e-3)

    # Across the fold and round the pole, a field that is linear in space stays so.
    def tilted(x, y):
        return 50 * np.cos(np.radians(y)) * np.cos(np.radians(x - 20))

    for member in range(MEMBERS):
        with netCDF4.Dataset(f"m{member}.nc", "a") as file:
            file["tos"][0] = file["tos"][0] * 0 + tilted(lon, lat) + member - 1.5
    x, y = random.uniform(-180, 180, 3000), random.uniform(86, 90, 3000)
    table("o.csv", lon=x, lat=y, value=tilted(x, y), error_std=1)
    assert "skipped" not in run(model, CSV)
    assert abs(recorded("forecast_departure")).max() < 1e-3


def unrotated(x, y):
    """About the pole at 177.5 E, 37.5 N, by spherical trigonometry."""
    x, y, pole = np.radians(x), np.radians(y), np.radians(37.5)
    lat = np.arcsin(np.sin(pole) * np.sin(y) + np.cos(pole) * np.cos(y) * np.cos(x))
    east = np.arctan2(
        np.cos(y) * np.sin(x) * np.cos(pole), np.sin(y) - np.sin(pole) * np.sin(lat)
    )
    return 177.5 - np.degrees(east), np.degrees(lat)


def rotated(name, variable, spread, heights=None):
    axes = np.meshgrid(*read(name, "grid_longitude", "grid_latitude"))
    model = copies_of(DATA + name, {variable: spread})
    cells = random_cells(axes[0].shape, 30)
    lon, lat = unrotated(*(np.array([across(a, c) for c in cells]) for a in axes))
    field, level = members(variable), {}
    if heights is None:
        observed = [across(field, cell) for cell in cells]
    else:
        level = {"height": [across(heights[2], cell) + 300 for cell in cells]}
        observed = [at_level(field, heights, *p) for p in zip(cells, level["height"])]
    values = np.mean(observed, 1) + spread * random.normal(size=30)
    table("o.csv", lon=lon, lat=lat, value=values, error_std=spread, **level)
    run(model, CSV)
    confirm([variable], observed, values, spread, 1e-3 * spread)


def rotated_pole():
    rotated("rotated_pole.nc", "air_pressure_at_sea_level", 100)


def hybrid_height():
    name = "hybrid_height.nc"
    a, b, ground = read(name, "level_height", "sigma", "surface_altitude")
    heights = a[:, None, None] + b[:, None, None] * ground
    rotated(name, "air_potential_temperature", 1, heights)


def wrf():
    model = copies_of(DATA + "wrf.nc", {"T": 1, "U": 2, "P": 30})
    time = "start_date = 2005-08-28T15:00:00\nunit = 'hours'"
    pressure = (members("P", at=1) + members("PB", at=1)).mean(0)
    edged = np.pad(pressure, [(0, 0), (0, 0), (1, 1)], "edge")
    heights = (members("PH", at=1) + members("PHB", at=1)).mean(0) / 9.80665
    for variable, end, column, levels, level in [
        ("T", "", "pressure", pressure / 100, 800),
        ("U", "_U", "pressure", (edged[..., 1:] + edged[..., :-1]) / 200, 700),
        ("T", "", "height", (heights[1:] + heights[:-1]) / 2, 1500),
    ]:
        lon, lat = (axis[1] for axis in read("wrf.nc", "XLONG" + end, "XLAT" + end))
        cells, field = random_cells(lon.shape, 20), members(variable, at=1)
        observed = [at_level(field, levels, cell, level) for cell in cells]
        values = observe(
            cells, lon, lat, observed, variable=variable, **{column: level}
        )
        run(model, CSV + ("units.level = 'm'" if column == "height" else ""), time)
        confirm(["T", "U"], observed, values, 0.5, 1e-3, at=1)
    assert_close(members("T", "out/analysis/m.0", 2), members("T", at=2), 0)
    assert "has 4 times" in run(model, CSV, status=2)


def roms():
    model = copies_of(DATA + "roms_his.nc", {"temp": 1, "u": 1, "zeta": 0.5})
    h, s, curve, hc = read("roms_his.nc", "h", "s_rho", "Cs_r", "hc")
    zeta = members("zeta", at=1).mean(0)
    z = zeta + (zeta + h) * (hc * s[:, None, None] + h * curve[:, None, None]) / (
        hc + h
    )
    for name in [f"m{member}.nc" for member in range(MEMBERS)]:
        with netCDF4.Dataset(name, "a") as file:
            for variable in ["h", "lon_rho", "lat_rho", "lon_u", "lat_u"]:
                file.renameVariable(variable, "unused" + variable.replace("_", ""))
    model += f"grid_file = '{DATA}roms_grid.nc'\nselect.ocean_time = 1"
    table("o.csv", lon=[-95], lat=28, variable="zeta", value=0, error_std=1)
    assert "is called like a longitude" in run(model, CSV, status=2)
    model += "\nspace = 'sphere'"
    for variable, end, levels in [
        ("temp", "_rho", z),
        ("u", "_u", (z[..., 1:] + z[..., :-1]) / 2),
    ]:
        lon, lat = read("roms_grid.nc", "lon" + end, "lat" + end)
        cells, field = random_cells(lon.shape, 20), members(variable, at=1)
        observed = [at_level(field, -levels, cell, 30) for cell in cells]
        values = observe(cells, lon, lat, observed, variable=variable, depth=30)
        run(model, CSV)
        confirm(["temp", "u", "zeta"], observed, values, 0.5, 1e-3, at=1)


def mpas():
    lon, lat, corners = read("mpas_mesh.nc", "lonCell", "latCell", "cellsOnVertex")
    theta = 300 + random.normal(size=(MEMBERS, 1, 162, 1))
    write("e.nc", {"theta": ("member Time nCells nVertLevels", theta)})
    lon, lat, corners = np.degrees(lon), np.degrees(lat), corners.astype(int) - 1
    corners = corners[(abs(lat[corners]) < 55).all(1) & (np.ptp(lon[corners], 1) < 90)]
    weights = random.dirichlet([2, 2, 2], len(corners))
    observed = np.einsum("mcv,cv->cm", theta[:, 0, corners, 0], weights)
    x, y = ((axis[corners] * weights).sum(1) for axis in (lon, lat))
    table("o.csv", lon=x, lat=y, value=301, error_std=0.5)
    model = f"file = 'e.nc'\nvariables = 'theta'\ngrid_file = '{DATA}mpas_mesh.nc'"
    run(model, CSV)
    confirm(["theta"], observed, 301, 0.5, 1e-6)
    y = np.degrees(np.arcsin(random.uniform(-1, 1, 5000)))
    table("o.csv", lon=random.uniform(0, 360, 5000), lat=y, value=300, error_std=1)
    assert "skipped" not in run(model, CSV)


def argo():
    name = "argo_2902269_prof.nc"
    file = netCDF4.Dataset(DATA + name)
    file.set_auto_mask(False)
    is_adjusted = (file["DATA_MODE"][:] != b"R")[:, None]

    def best(variable, end=""):
        both = file[f"{variable}_ADJUSTED{end}"][:], file[variable + end][:]
        return np.where(is_adjusted, *both)

    good = (best("TEMP", "_QC") == b"1") & (best("PRES", "_QC") == b"1")
    good &= best("PRES") >= 0
    lon, lat = (file[a][:][np.nonzero(good)[0]] for a in ("LONGITUDE", "LATITUDE"))
    # Saunders (1981), which is within a few decimetres of UNESCO's formula.
    p = best("PRES")[good].astype(float)
    depth = (1 - 5.92e-3 - 5.25e-3 * np.sin(np.radians(lat)) ** 2) * p - 2.21e-6 * p * p
    xs, ys = np.arange(55.0, 72, 4), np.arange(10.0, 23, 4)
    temp, depths = ocean(xs, ys, [0.0, 1000, 3000])
    run(
        "file = 'e.nc'\nvariables = 'temp'",
        f"file = '{DATA}{name}'\nerror_std = 20\ntime_tolerance = 999",
        "start_date = 2019-06-01\nunit = 'days'",
    )
    assert good.sum() > 5000
    cells = [on_axes(ys, xs, y, x) for x, y in zip(lon, lat)]
    observed = [at_level(temp, depths, *pair) for pair in zip(cells, depth)]
    confirm(["temp"], observed, best("TEMP")[good], 20, 3e-3)


def dart_profiles():
    blocks = open(DATA + "roms_profiles.obs_seq").read().split(" OBS ")[1:]
    rows = np.array([[w[1], *w[8:11], w[-1]] for w in map(str.split, blocks)], float)
    is_good = np.array([float(block.split()[2]) <= 3 for block in blocks])
    value, lon, lat, depth, variance = rows[is_good].T
    xs, ys = np.arange(0.0, 361, 30), np.arange(-90.0, 91, 30)
    temp, depths = ocean(xs, ys, [0.0, 100, 6000])
    run(
        "file = 'e.nc'\nvariables = 'temp'",
        f"file = '{DATA}roms_profiles.obs_seq'\ntime_tolerance = 999\n"
        "types = { FLOAT_TEMPERATURE = 'temp', MOORING_TEMPERATURE = 'temp' }",
        "start_date = 2025-07-18\nunit = 'days'",
    )
    cells = [on_axes(ys, xs, y, x) for x, y in zip(*np.degrees([lon, lat]))]
    observed = [at_level(temp, depths, *pair) for pair in zip(cells, depth)]
    confirm(["temp"], observed, value, np.sqrt(variance), 2e-3)


def roms_observations():
    name = "roms_wc13_obs.nc"
    columns = ["type", "time", "lon", "lat", "depth", "value", "error"]
    kind, time, *rest = read(name, *["obs_" + column for column in columns])
    lon, lat, level, value, variance = (a[(kind == 6) & (time <= 13009)] for a in rest)
    xs, ys = np.array([-140.0, -110]), np.array([25.0, 55])
    temp, _ = ocean(xs, ys, np.arange(30.0, 0, -1) * 10)
    numbers = np.broadcast_to(np.arange(1.0, 31)[:, None, None], temp.shape[1:])
    said = run(
        "file = 'e.nc'\nvariables = 'temp'",
        f"file = '{DATA}{name}'\ntime_tolerance = 1",
        "start_date = 2004-01-03\nunit = 'days'",
    )
    assert "being of 'zeta'" in said and "after the last analysis" in said
    cells = [on_axes(ys, xs, y, x) for x, y in zip(lon, lat)]
    observed = [at_level(temp, numbers, *pair) for pair in zip(cells, level)]
    confirm(["temp"], observed, value, np.sqrt(variance), 1e-4)


def ioda():
    names = [f"h{member}.nc" for member in range(MEMBERS)]
    for name in names:
        subprocess.run(["ncgen", "-4", "-o", name, DATA + "ioda_amsua.cdl"], check=True)
        with netCDF4.Dataset(name, "a") as file:
            file["HofX/brightnessTemperature"][:] += random.normal(size=(17, 15))

    def group(name, file=names[0]):
        values = netCDF4.Dataset(file)[name + "/brightnessTemperature"][:]
        return np.ma.filled(values.astype(float), np.nan).ravel()

    ocean([0.0, 180], [-80.0, 80], [0.0, 10])
    model = "file = 'e.nc'\nvariables = 'temp'"
    time = "start_date = 2018-04-15\nunit = 'hours'"
    keys = "file = 'h0.nc'\ntime_tolerance = 3\n"
    assert "the file has brightnessTemperature" in run(model, keys, time, status=2)
    run(model, keys + f"member_files = {names}", time)
    observed = np.array([group("HofX", name) for name in names]).T
    confirm(["temp"], observed, group("ObsValue"), group("ObsError"), 1e-6)


globals()[sys.argv[2]]()
