"""Kinds of files, made here, through an analysis: PROGRAM FUNCTION."""

import sys

import cftime
import netCDF4
import numpy as np

from reference import (
    MEMBERS,
    across,
    assert_close,
    at_level,
    confirm,
    members,
    obs_seq,
    on_axes,
    random,
    recorded,
    run,
    table,
    transform,
    write,
)

LON, LAT = np.array([10.0, 12, 15]), np.array([40.0, 42])
MODEL, CSV, NC = (
    "file = 'e.nc'\nvariables = 't'\n",
    "file = 'o.csv'\n",
    "file = 'o.nc'\n",
)
DATED = "start_date = 2024-01-01\nunit = 'days'\n"
CELL = on_axes(LAT, LON, 40.5, 13)
PLACE = {"lon": ("n", [13.0]), "lat": ("n", [40.5]), "error_std": ("n", [1.0])}


def ensemble(levels=(0.0, 50, 200), attributes=None, unit="K", **more):
    t = 280 + random.normal(size=(MEMBERS, len(levels), 2, 3))
    attributes = attributes or {"units": "m", "positive": "down"}
    write(
        "e.nc",
        {
            "lon": ("lon", LON),
            "lat": ("lat", LAT),
            "k": ("k", levels, attributes),
            "t": ("member k lat lon", t, {"units": unit}),
            **more,
        },
    )
    return t, np.broadcast_to(np.array(levels)[:, None, None], t.shape[1:])


def formulas():
    s = np.array([-0.9, -0.5, -0.1])
    k, ground = s[:, None, None], random.uniform(900, 1000, (2, 3))
    eta = random.normal(size=(MEMBERS, 2, 3))
    e, c = eta.mean(0), -k * k
    rest = 20 * k + (ground - 20) * c
    curve = 0.6 * np.sinh(3 * k) / np.sinh(3) + 0.4 * (
        np.tanh(3 * (k + 0.5)) / (2 * np.tanh(1.5)) - 0.5
    )
    ocean = "eta: eta depth: ground "
    for name, unit, terms, levels in [
        (
            "atmosphere_sigma",
            "hPa",
            "sigma: c ps: ground ptop: top",
            20 - c * (ground - 20),
        ),
        (
            "atmosphere_hybrid_sigma_pressure",
            "hPa",
            "ap: pa b: c ps: ground",
            -10 * k - c * ground,
        ),
        (
            "atmosphere_hybrid_sigma_pressure",
            "hPa",
            "a: k p0: top b: c ps: ground",
            20 * k - c * ground,
        ),
        (
            "atmosphere_ln_pressure",
            "hPa",
            "p0: top lev: k",
            20 * np.exp(-k) + 0 * ground,
        ),
        (
            "atmosphere_sleve",
            "m",
            "a: k ztop: top b1: c zsurf1: ground b2: k zsurf2: eta",
            20 * k - c * ground + k * e,
        ),
        ("ocean_sigma", "m", ocean + "sigma: k", e + k * (ground + e)),
        (
            "ocean_s",
            "m",
            ocean + "s: k a: a b: b depth_c: top",
            e * (1 + k) + 20 * k + (ground - 20) * curve,
        ),
        (
            "ocean_s_g1",
            "m",
            ocean + "s: k C: down depth_c: top",
            rest + e * (1 + rest / ground),
        ),
        (
            "ocean_s_g2",
            "m",
            ocean + "s: k C: down depth_c: top",
            e + (e + ground) * (20 * k + ground * c) / (20 + ground),
        ),
        (
            "ocean_sigma_z",
            "m",
            ocean + "sigma: part zlev: deep depth_c: top",
            np.where(k < -0.7, -500, e + k * (20 + e)),
        ),
    ]:
        standard = (name + "_coordinate").replace("_g1_coordinate", "_coordinate_g1")
        standard = standard.replace("_g2_coordinate", "_coordinate_g2")
        t, _ = ensemble(
            s,
            {"standard_name": standard, "formula_terms": terms},
            ground=("lat lon", ground, {"units": unit}),
            top=("", 20.0),
            eta=("member lat lon", eta),
            c=("k", s * s),
            down=("k", -s * s),
            pa=("k", -1000 * s, {"units": "Pa"}),
            a=("", 3.0),
            b=("", 0.4),
            part=("k", [np.nan, -0.5, -0.1]),
            deep=("k", [-500, np.nan, np.nan]),
        )
        level = levels[:2].mean()
        table("o.csv", lon=[13], lat=40.5, level=level, value=282, error_std=1)
        run(MODEL, CSV)
        confirm(["t"], [at_level(t, levels, CELL, level)], 282, 1)
    # Its own values, when it is named.
    table("o.csv", lon=[13], lat=40.5, level=-0.5, value=282, error_std=1)
    run(MODEL + "z = 'k'", CSV)
    confirm(["t"], [across(t[:, 1], CELL)], 282, 1)


def localized_on_a_slope():
    depth = np.array([15.0, 50, 200])[:, None, None] * [[1, 1.5, 2], [1.2, 1.7, 1.9]]
    t, _ = ensemble(d=("k lat lon", depth, {"units": "m", "positive": "down"}))
    table("o.csv", lon=[13], lat=40.5, level_number=1, value=282, error_std=1)
    run(
        MODEL + "z = 'd'",
        CSV,
        method="localization = { radius = 9000, vertical_radius = 60, taper = 'box' }",
    )
    weights = transform(np.array([across(t[:, 1], CELL)]), 282, 1)
    moved = t.mean(0) + np.tensordot(weights.T, t - t.mean(0), 1)
    is_near = abs(depth - across(depth[1], CELL)) < 60
    assert is_near[1].all() and not is_near[2].any() and 0 < is_near[0].sum() < 6
    assert_close(members("t", "out/analysis/m.0"), np.where(is_near, moved, t))


def units():
    def observe(unit, value, level, **attributes):
        write(
            "o.nc",
            {
                **PLACE,
                "value": ("n", [value], {"units": unit}),
                "z": ("n", [level], attributes),
            },
        )

    t, depths = ensemble()
    observe("degrees C", 9.0, -0.02, units="km", positive="up")
    run(MODEL, NC)
    confirm(["t"], [at_level(t, depths, CELL, 20)], 282.15, 1)
    observe("m s-1", 9.0, 20.0)
    assert 'cannot be converted to the "K"' in run(MODEL, NC, status=2)
    observe("K", 282.0, 850.0, units="hPa")
    assert "having a pressure" in run(MODEL, NC, status=2)
    t, pressures = ensemble((1e5, 8e4, 5e4), {"units": "Pa"}, "kg kg-1")
    observe("g/kg", 281e3, 850.0, units="mb")
    run(MODEL, NC)
    confirm(["t"], [at_level(t, pressures, CELL, 85000)], 281, 1e-3, 1e-8)
    for model, file in [
        ("1e-3", "psu"),
        ("1", "PSU"),
        ("0.001", "1"),
        ("kg m-2", "mm"),
    ]:
        ensemble(unit=model)
        observe(file, 35.0, 20.0)
        assert "understood" not in run(MODEL, NC)
        assert recorded("observation_value") == 35
    # UNESCO's check value: 10000 decibars at 30 degrees are 9712.653 m.
    write(
        "e.nc",
        {
            "lon": ("lon", [0.0, 20]),
            "lat": ("lat", [20.0, 40]),
            "depth": ("depth", [0.0, 1e4], {"units": "m"}),
            "t": (
                "member depth lat lon",
                np.arange(4)[:, None, None, None]
                - 1.5
                + np.array([0, 1e4])[:, None, None] * np.ones((2, 2)),
            ),
        },
    )
    table("o.csv", lon=[13], lat=30, level=10000, value=9712.653, error_std=1)
    run(MODEL, CSV + "units.level = 'dbar'")
    assert_close(recorded("forecast_departure"), [0], 1e-3)


def calendars():
    ensemble()
    for calendar, year in [
        ("noleap", 2024),
        ("all_leap", 2023),
        ("360_day", 2023),
        ("julian", 1900),
        ("standard", 1500),
        ("proleptic_gregorian", 1500),
    ]:
        unit = "hours since 1-1-1 0:0:0"
        start = cftime.date2num(cftime.datetime(year, 2, 27, calendar=calendar), unit)
        write(
            "o.nc",
            {
                "lon": ("", 13.0),
                "lat": ("", 41.0),
                "z": ("", 0.0),
                "error_std": ("", 1.0),
                "value": ("n", np.arange(280.0, 287)),
                "time": (
                    "n",
                    start + 24.0 * np.arange(7),
                    dict(units=unit, calendar=calendar),
                ),
            },
        )
        third = cftime.num2date(start + 72, unit, calendar).strftime("%Y-%m-%d")
        time = f"unit = 'days'\nstart_date = '{third}'\ncalendar = '{calendar}'"
        run(MODEL, NC + "time_tolerance = 1", time)
        assert_close(recorded("observation_value"), [282, 283, 284])
        file = netCDF4.Dataset("out/runs/m.0.nc")["date"]
        date = cftime.num2date(file[0], file.units, file.calendar)
        assert date == cftime.num2date(start + 72, unit, calendar)
    table("o.csv", time=["2024-02-29", "2024-03-01"], lon=13, lat=41, z=0, value=280)
    time = "unit = 'days'\nstart_date = 2024-03-01\ncalendar = 'noleap'"
    assert "that the model's calendar lacks" in run(MODEL, CSV + "error_std = 1", time)


def ragged():
    """Profiles by counts, at stations by indices; one of them is months later."""
    t, depths = ensemble()
    z, values = [0.0, 30, 70, 10, 120], 280 + random.normal(size=5)
    variables = {
        "lon": ("station", [11.0, 13]),
        "lat": ("station", [41.0, 40.5]),
        "owner": ("profile", [1, 1, 0], {"instance_dimension": "station"}),
        "when": ("profile", [0.0, 180, 0], {"units": "days since 2024-01-01"}),
        "count": ("profile", [2, 1, 2], {"sample_dimension": "obs"}),
        "below": ("obs", z, {"positive": "down"}),
        "t": ("obs", values),
    }
    write("o.nc", variables)
    assert "after the last analysis" in run(MODEL, NC + "error_std = 1", DATED)
    cells = [CELL, CELL, None] + [on_axes(LAT, LON, 41, 11)] * 2
    observed = [at_level(t, depths, c, level) for c, level in zip(cells, z) if c]
    confirm(["t"], observed, values[[0, 1, 3, 4]], 1)
    del variables["count"]
    write("o.nc", variables)
    assert "no ragged array ties" in run(MODEL, NC + "error_std = 1", DATED, status=2)


def flags():
    ensemble()

    def letters(*rows):
        return np.array([list(row) for row in rows], "S1")

    raw = 280.0 + np.arange(6).reshape(2, 3)
    write(
        "o.nc",
        {
            "JULD": ("p", [0.0, 0], {"units": "days since 2024-01-01"}),
            "LONGITUDE": ("p", [13.0, 13]),
            "LATITUDE": ("p", [41.0, 41]),
            "DATA_MODE": ("p", letters("RD")[0]),
            "PRES": ("p l", raw - 270, {"units": "decibar"}),
            "PRES_QC": ("p l", letters("141", "111")),
            "TEMP": ("p l", raw),
            "TEMP_QC": ("p l", letters("113", "444")),
            "TEMP_ADJUSTED": ("p l", raw + 0.5),
            "TEMP_ADJUSTED_QC": ("p l", letters("   ", "284")),
        },
    )
    keys = NC + "error_std = 1\ntypes.TEMP = 't'\n"
    run(MODEL, keys, DATED)
    assert_close(recorded("observation_value"), [280, 283.5, 284.5])
    run(MODEL, keys + "good_quality = [1, 3]", DATED)
    assert_close(recorded("observation_value"), [280, 282])
    write(
        "o.nc",
        {
            "lon": ("", 13.0),
            "lat": ("", 41.0),
            "z": ("", 0.0),
            "error_std": ("", 1.0),
            "t": ("n", raw[0], {"ancillary_variables": "check"}),
            "check": (
                "n",
                [4, 1, 2],
                {"flag_values": [1, 2, 4], "flag_meanings": "pass not_evaluated fail"},
            ),
        },
    )
    run(MODEL, NC)
    assert_close(recorded("observation_value"), [281])
    table("o.csv", lon=13, lat=41, z=0, value=raw[0], v=4, q=[0, 9, 1])
    run(
        MODEL,
        CSV + "columns = {quality = 'q', error_variance = 'v'}\nworst_quality = 1",
    )
    assert_close(recorded("observation_value"), [280, 282])
    assert_close(recorded("observation_error_std"), [2, 2])


def meshes():
    """A square, and a triangle beside it. Below the triangle there is land."""
    x, y = np.array([0.0, 1, 1, 0, 2, 2]), np.array([0.0, 0, 1, 1, 1, 0])
    t = random.normal(size=(MEMBERS, 6))
    variables = {
        "mesh": ("", 0, {"node_coordinates": "a b", "face_node_connectivity": "faces"}),
        "a": ("node", x, {"standard_name": "projection_x_coordinate"}),
        "b": ("node", y, {"standard_name": "projection_y_coordinate"}),
        "faces": ("face corner", [[1, 2, 3, 4], [2, 5, 3, -9]], {"start_index": 1}),
        "t": ("member node", t, {"mesh": "mesh", "location": "node"}),
    }
    write("e.nc", variables)
    table("o.csv", x=[0.25, 1.25, 1.8], y=[0.5, 0.75, 0.1], value=1, error_std=1)
    assert "outside the grid (the first at line 4)" in run(MODEL, CSV)
    weights = [[0.375, 0.125, 0.125, 0.375, 0, 0], [0, 0.25, 0.5, 0, 0.25, 0]]
    confirm(["t"], weights @ t.T, 1, 1)


def dart_codes():
    p = np.array([9e4, 7e4, 5e4])[:, None, None] + random.uniform(0, 5e3, (2, 3))
    z = np.array([1e3, 3e3, 5e3])[:, None, None] + random.uniform(0, 300, (2, 3))
    t, _ = ensemble(
        (0.1, 0.3, 0.7),
        {"standard_name": "atmosphere_ln_pressure_coordinate"},
        p=("k lat lon", p, {"units": "Pa"}),
        h=("k lat lon", z / 1e3, {"units": "km"}),
    )
    places = [(8e4, 2), (4e3, 3), (2.5, 1), (120, -1), (0.2, 4), (0, -2)]
    obs_seq("o.seq", [(281, 13, 40.5, *place, "") for place in places])
    keys = "file = 'o.seq'\ntypes.T = 't'"
    assert "having no level" in run(MODEL + "z = ['p', 'h', 'k']", keys, DATED)
    column = across(t, CELL)
    confirm(
        ["t"],
        [
            at_level(t, p, CELL, 8e4),
            at_level(t, z, CELL, 4e3),
            column[:, 1:].mean(1),
            column[:, 0],
            column[:, :2].mean(1),
        ],
        281,
        1,
    )
    said = run(MODEL + "z = 'p'", keys, DATED)
    assert "having a height or a depth, which the variable's levels cannot" in said
    text = open("o.seq").read().replace("kind\n7", "kind\n-1")
    open("o.seq", "w").write(text)
    assert "the observation is elsewhere" in run(
        MODEL, "file = 'o.seq'", DATED, status=2
    )


def member_values():
    t, _ = ensemble()
    observed, values = random.normal(size=(3, MEMBERS)), random.normal(size=3)
    lon, model, keys = [10.0, 15, 200], MODEL, "member_values = true\nfile = "
    own = {f"h{m + 1}": observed[:, m] for m in range(MEMBERS)}
    table(
        "o.csv",
        lon=lon,
        lat=40,
        value=values,
        error_std=1,
        **dict(reversed(own.items())),
    )
    write(
        "o.nc",
        {
            "lon": ("n", lon),
            "lat": ("", 40.0),
            "value": ("n", values),
            "h": ("ens n", observed.T),
            "error_std": ("", 1.0),
        },
    )
    write(
        "ioda.nc",
        {},
        {
            "MetaData": {"longitude": ("n", lon), "latitude": ("n", [40.0] * 3)},
            "ObsValue": {"tb": ("n", values)},
            "ObsError": {"tb": ("n", np.ones(3))},
            **{f"hofx0_{m + 1}": {"tb": ("n", observed[:, m])} for m in range(MEMBERS)},
        },
    )
    labels = ["observation"] + [f"prior ensemble member {m:6}" for m in range(1, 5)]
    rows = list(zip(values, observed, lon))
    obs_seq("final", [([y, *h], x, 40, 0, -2, "") for y, h, x in rows], labels)
    obs_seq(
        "external",
        [
            (y, x, 40, 0, -2, "external_FO 4 1\n" + " ".join(map(str, h)))
            for y, h, x in rows
        ],
    )
    weights = transform(observed, values, 1)
    for group in [
        CSV + "columns.members = 'h'",
        NC + "columns.members = 'h'",
        keys + "'ioda.nc'",
        keys + "'final'",
        keys + "'external'",
    ]:
        run(model, group, DATED)
        confirm(["t"], observed, values, 1)
        after = observed.mean(1) + (
            observed - observed.mean(1)[:, None]
        ) @ weights.mean(1)
        assert_close(recorded("analysis_departure"), values - after)
    mean = members("t", "out/analysis/m.0").mean(0)
    for plugin in ["eakf", "enkf", "enks"]:
        run(model, group, DATED, plugin=plugin)
        assert_close(members("t", "out/analysis/m.0").mean(0), mean)
    run(model, group, DATED, "localization = { radius = 100, taper = 'box' }")
    corner = t[:, :, 0, 0]
    local = transform(observed[:1], values[:1], 1)
    expected = corner.mean(0) + local.T @ (corner - corner.mean(0))
    assert_close(members("t", "out/analysis/m.0")[:, :, 0, 0], expected)
    for plugin in ["3dvar", "ienks", "particle_filter"]:
        assert "operator" in run(model, group, DATED, status=2, plugin=plugin)


def ranges():
    """An analysis beyond a valid range, or a packing, can still be read."""
    table("o.csv", x=[0], value=50, error_std=1)
    for kind, attributes, tolerance in [
        ("f4", {"valid_range": np.float32([0, 9])}, 1e-5),
        ("i2", {"scale_factor": np.float32(1e-3), "valid_max": np.int16(9000)}, 1e-3),
    ]:
        with netCDF4.Dataset("e.nc", "w", format="NETCDF3_CLASSIC") as file:
            file.createDimension("member", MEMBERS)
            file.createDimension("x", 3)
            file.createVariable("x", "f8", ["x"])[:] = [0, 1, 2]
            t = file.createVariable("t", kind, ["member", "x"], fill_value=-32767)
            t.setncatts(attributes)
            t[:] = np.ma.masked_equal([[m * 2, 5 - m, 7] for m in range(MEMBERS)], 7)
        if kind == "i2":
            assert "outgrows its packing" in run(MODEL, CSV)
        else:
            table("o.csv", x=[1], value=0, error_std=0.1)
            assert "leaves the valid range" in run(MODEL, CSV)
        index, value, error = (0, 50, 1) if kind == "i2" else (1, 0, 0.1)
        confirm(["t"], [members("t")[:, index]], value, error, tolerance)
        table("o.csv", x=[0], value=50, error_std=1)


def providers():
    """Layouts that hide a time, a depth or a unit where CF does not look."""
    t, depths = ensemble()
    days = {"units": "days since 2024-01-01"}
    where = {"lon": ("c", [13.0, 13]), "lat": ("c", [40.5, 40.5])}
    write(
        "o.nc",
        {  # The World Ocean Database, whose first cast has no temperature.
            **where,
            "time": ("c", [0.0, 0], days),
            "z": ("zs", [1.0, 2, 30, 80], {"positive": "down"}),
            "z_rows": ("c", [2, 2], {"sample_dimension": "zs"}),
            "t": ("ts", [281.0, 282], {"units": "K"}),
            "t_rows": ("c", [0, 2], {"sample_dimension": "ts"}),
            "error_variance": ("ts", [25e4, 25e4], {"units": "mK2"}),
        },
    )
    run(MODEL, NC, DATED)
    confirm(["t"], [at_level(t, depths, CELL, z) for z in (30, 80)], [281, 282], 0.5)
    write(
        "o.nc",
        {  # GHRSST, at a depth that the values claim.
            **where,
            "time": ("", 0.0, days),
            "depth": ("c", [900.0, 900]),
            "sensor": ("", 5.0, {"positive": "down"}),
            "sst_dtime": ("c", [60, 40000]),
            "t": ("c", [281.0, 282], {"coordinates": "sensor"}),
            "quality_level": (
                "c",
                [5, 5],
                {
                    "flag_values": [0, 1, 5],
                    "flag_meanings": "no_data invalid best_quality",
                },
            ),
        },
    )
    keys = NC + "error_std = 1\ntime_tolerance = 0.1\n"
    run(MODEL, keys, DATED)
    confirm(["t"], [at_level(t, depths, CELL, 5)], 281, 1)
    assert "keeps the low flags" in run(
        MODEL, keys + "worst_quality = 4", DATED, status=2
    )
    t, pressures = ensemble((1000.0, 800, 200), {"units": "hPa"})
    about = {"time": ("c", [-12.0, 0]), "height": ("c", [300.0, 300])}
    write(
        "o.nc",
        {},
        {  # An older IODA.
            "MetaData": {**where, **about, "pressure": ("c", [9e4, 9e4])},
            "ObsValue": {"t": ("c", [281.0, 282])},
        },
        date_time=2024010112,
    )
    run(MODEL, keys, DATED)
    confirm(["t"], [at_level(t, pressures, CELL, 900)], 281, 1)
    table("o.csv", lon=[13], lat=40.5, height=300, value=281, error_std=1)
    assert "having a height" in run(MODEL, CSV, status=2)


def staggered():
    """NEMO's variables have the same dimensions, and its grid's file others."""
    lon, lat = np.meshgrid(LON, LAT)
    t = random.normal(size=(MEMBERS, 2, 2, 3))
    write(
        "e.nc",
        {
            "nav_lon": ("y x", lon + 1),
            "nav_lat": ("y x", lat),
            "depth": ("depth", [0.0, 9]),
            "t": ("member depth y x", t),
            "u": ("member depth y x", t),
            "w": ("other", [0, 0]),
        },
    )
    wet = np.ones((2, 2, 3))
    wet[1, :, 2] = 0
    write(
        "grid.nc",
        {
            "nav_lon": ("j i", lon),
            "nav_lat": ("j i", lat),
            "glamt": ("j i", lon),
            "tmask": ("k j i", wet),
        },
    )
    model = "file = 'e.nc'\nvariables = ['t', 'u']\ngrid_file = 'grid.nc'\n"
    table(
        "o.csv",
        variable=list("ttu"),
        lon=13,
        lat=41,
        depth=[0, 9, 9],
        value=1,
        error_std=1,
    )
    assert "nothing that the variables" in run(model, CSV, status=2)
    model += "space = 'sphere'\ny = 'nav_lat'\nmask = 't: tmask'\n"
    assert "an earlier name fits" in run(
        model + "x = ['glamt', 'nav_lon']", CSV, status=2
    )
    assert "masked point (the first at line 3)" in run(model + "x = 't: glamt'", CSV)
    cells = on_axes(LAT, LON, 41, 13), on_axes(LAT, LON + 1, 41, 13)
    confirm(["u"], [across(t[:, 0], cells[0]), across(t[:, 1], cells[1])], 1, 1)


def halo():
    """Repeated columns change neither a footprint nor a diffusion's increment."""
    table("o.csv", lon=[5], lat=0, value=3, error_std=1)
    background = "background = { plugin = 'diffusion', std = 1, length_scale = 1500 }"
    results = []
    for columns in (36, 37, 38):
        lon = 10.0 * np.arange(columns)
        t = np.sin(np.radians(3 * lon)) * np.ones((MEMBERS, 9, 1))
        lat = ("lat", np.arange(-40.0, 41, 10))
        write("e.nc", {"lon": ("lon", lon), "lat": lat, "t": ("member lat lon", t)})
        run(MODEL, CSV + "footprint = 2000", method=background, plugin="3dvar")
        results.append(members("t", "out/analysis/m.0")[0] - t[0])
    assert results[0][4, 35] > 0.5
    for result in results[1:]:
        assert_close(result, results[0][:, np.arange(result.shape[1]) % 36], 0.02)


globals()[sys.argv[2]]()
