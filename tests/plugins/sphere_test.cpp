// Observing and assimilating on the sphere.
#include <fmt/format.h>

#include <numbers>

#include "dalab/kit/ensemble/ensemble.hpp"
#include "dalab/kit/files/netcdf_reader.hpp"
#include "dalab/kit/space/localization.hpp"
#include "dalab/kit/space/places.hpp"
#include "dalab/kit/space/stencils.hpp"
#include "support/catch.hpp"
#include "support/sandbox.hpp"
#include "support/workbench.hpp"

namespace dalab::test {
namespace {

constexpr double radians = std::numbers::pi / 180;
const char* const model_table = "[model]\nplugin = 'qg3'\n";

/// One analysis of a file's observations, by a localized filter.
std::string one_analysis(const std::string& file, const std::string& more = "") {
  return fmt::format(R"({}[time]
cycles = 0
[prior]
std = 1e6
[[observations]]
plugin = "sphere"
file = "{}"
{}
[[method]]
plugin = "letkf"
members = 10
localization = {{ radius = 4000.0, vertical_radius = 0.9 }}
)",
                     model_table, file, more);
}

std::string twin(const std::string& rest) {
  return R"([model]
plugin = "qg3"
truncation = 10
[time]
interval = 0.25
cycles = 4
[truth]
spinup = 5.0
[prior]
std = 1e6
[[observations]]
name = "winds"
plugin = "sphere"
variable = ["u", "v"]
count = 30
period = 2
error_std = 1.0
)" + rest;
}

}  // namespace

TEST_CASE(
    "A rotation about an axis through the equator is observed right at the poles and the seam") {
  Workbench bench(model_table);
  const Places places(bench.model());
  Vector values;
  for (const Location& at : places.locations())
    values.push_back(6.371e6 * (1 + at.level) * std::cos(at.y * radians) *
                     std::cos(at.x * radians));
  Vector state(bench.model().size());
  places.state(values, state);
  const auto observed = [&](const std::string& keys) {
    const auto& observer = bench.make<ObservationOperator>(
        "plugin = 'sphere'\nlon = [30, 200, 359.5, -170]\nlat = [90, -88.5, 10, 47]\n" + keys);
    Vector all(observer.size());
    observer.observe(state, 0, numbered_sites({}, all.size()), all);
    return all;
  };
  Vector winds;
  Vector thicknesses;
  for (const auto& [lon, lat] : {std::pair(30.0, 90.0), {200, -88.5}, {359.5, 10}, {-170, 47}}) {
    winds.push_back(1.25 * std::sin(lat * radians) * std::cos(lon * radians));
    winds.push_back(-1.25 * std::sin(lon * radians));
    thicknesses.push_back(-3 * 6.371e6 * std::cos(lat * radians) * std::cos(lon * radians) * 4 *
                          std::numbers::pi / 86400 * std::sin(lat * radians) / 9.80665);
  }
  CHECK(gap(observed("variable = ['u', 'v']\nlevel = 0.25"), winds) < 1e-7);
  CHECK(gap(observed("variable = 'thickness'\nweights = [1, 2]"), thicknesses) < 1e-3);
}

TEST_CASE("Aircraft move along their track, and a swath round the globe") {
  const Sandbox box;
  box.must_run(twin(R"([[observations]]
name = "flight"
plugin = "sphere"
level = 0
lon = [170, -170]
lat = [0, 0]
count = 2
period = 2
error_std = 1e6
[[method]]
plugin = "free"
observations.winds.use = "off"
)"));
  CHECK(gap(box.field("free", "observation_lon"), Vector{170, 180, 175, 185, 170, 180, 175, 185}) <
        1e-9);
  box.must_run(twin("[[method]]\nplugin = 'free'"), {"--overwrite"});
  const Vector lon = box.field("free", "observation_lon");
  CHECK_THAT(std::abs(lon[180] - lon[0]), WithinAbs(180, 1e-9));
  CHECK(lon[360] == lon[0]);
}

TEST_CASE("An increment near a pole and the seam is the tapered gain's, cut to the truncation") {
  const Sandbox box;
  const Workbench bench(model_table);
  const Places places(bench.model());
  constexpr std::size_t site = 2048 + 31 * 64;
  const double latitude = places.locations()[site].y;
  box.write("o.csv",
            fmt::format("lat,lon,level,variable,value,error_std\n{},360,1,psi,0,1e6\n", latitude));
  box.must_run(one_analysis("o.csv") +
               "[[method]]\nlabel = 'prior'\nplugin = 'letkf'\nmembers = "
               "10\nobservations.group1.use = 'passive'");
  const NetcdfReader file(box / "out/runs/letkf.0.nc");
  CHECK(std::ranges::equal(file.dimensions("analysis_psi"),
                           std::vector<std::string>{"time", "level", "lat", "lon"}, {},
                           &NetcdfReader::Dimension::name));
  CHECK(file.values("level") == Vector{200, 500, 800});
  CHECK(file.text("units", "analysis_psi") == "m2 s-1");

  const Vector members = box.field("prior", "final_ensemble");
  const Matrix anomalies = anomalies_by_value(places.values({members.data(), 10, 1449}));
  const double departure = -file.values("forecast_psi")[site];
  Vector expected(places.size());
  for (std::size_t i = 2048; i < 4096; ++i) {
    const Location& at = places.locations()[i];
    const double cosine =
        std::sin(at.y * radians) * std::sin(latitude * radians) +
        std::cos(at.y * radians) * std::cos(latitude * radians) * std::cos(at.x * radians);
    const double weight =
        taper_weight(Taper::gaspari_cohn, 6371 * std::acos(std::min(cosine, 1.0)) / 4000) / 9;
    expected[i] = departure * weight * dot(anomalies[i], anomalies[site]) /
                  (weight * dot(anomalies[site], anomalies[site]) + 1e12);
  }
  Vector state(1449);
  places.state(expected, state);
  places.values(state, expected);
  CHECK(gap(difference(file.values("analysis_psi"), file.values("forecast_psi")), expected) <
        1e-9 * std::abs(departure));
}

TEST_CASE("Levels, pressures and loc3d records give the same analysis") {
  const Sandbox box;
  box.write("a.csv", "lat,lon,level,variable,value,error_std\n45,-90,0.5,u,30,2\n-60,10,2,v,5,2\n");
  box.must_run(one_analysis("a.csv"));
  const Vector expected = box.field("letkf", "analysis_mean");
  CHECK(gap(expected, box.field("letkf", "forecast_mean")) > 1e3);

  box.write("b.csv",
            "Longitude,Latitude,pressure,variable,value,error_std\n270,45,350,u,30,2\n10,-60,800,v,"
            "5,2\n0,0,925,u,1,2\n");
  CHECK_THAT(box.must_run(one_analysis("b.csv"), {"--overwrite"}).err,
             says("1 observation skipped, being outside the model's 200 to 800 hPa"));
  CHECK(gap(box.field("letkf", "analysis_mean"), expected) < 1e-3);

  std::string sequence =
      "obs_sequence\nobs_type_definitions\n3\n1 U_WIND\n2 V_WIND\n5 TEMPERATURE\nnum_copies: 1 "
      "num_qc: 0\n"
      "num_obs: 3 max_num_obs: 3\nobservation\nfirst: 1 last: 3\n";
  const auto record = [&](int number, double value, double lon, double lat, const char* vertical,
                          int kind) {
    sequence +=
        fmt::format("OBS {}\n{}\n{} {} -1\nobdef\nloc3d\n{} {} {}\nkind\n{}\n0 0\n4.0\n", number,
                    value, number == 1 ? -1 : number - 1, number == 3 ? -1 : number + 1,
                    lon * radians, lat * radians, vertical, kind);
  };
  record(1, 30, 270, 45, "35000 2", 1);
  record(2, 5, 10, -60, "3 1", 2);
  record(3, 250, 10, -60, "3 1", 5);
  box.write("obs_seq.out", sequence);
  const std::string unit = "seconds_per_time_unit = 86400\n";
  CHECK_THAT(
      box.must_run(one_analysis("obs_seq.out", unit + "types = { U_WIND = 'u', V_WIND = 'v' }"),
                   {"--overwrite"})
          .err,
      says("1 observation skipped, being of the type TEMPERATURE"));
  CHECK(gap(box.field("letkf", "analysis_mean"), expected) < 1e-3);
  const Sandbox other;
  CHECK_THAT(other.refusal(one_analysis(box / "obs_seq.out", unit)), says("'types' is needed"));
  CHECK_THAT(other.refusal(one_analysis(box / "obs_seq.out", unit + "types.U_WIN = 'u'")),
             says("did you mean 'U_WIND'"));
}

TEST_CASE("A place that is not in the atmosphere is refused with its line") {
  const auto [row, message] = GENERATE(table<std::string, std::string>({
      {"120,45,1,u", "not on the globe (the first at line 2)"},
      {"45,120,500,u", "o.csv:2: the level is 500"},
      {"45,120,,u", "having no level (the first at line 2)"},
      {"45,120,0,thickness", "above or below the field's levels"},
      {"45,120,1,wind", "no field 'wind'"},
  }));
  const Sandbox box;
  box.write("o.csv", "lat,lon,level,variable,value,error_std\n" + row + ",1,1\n");
  CHECK_THAT(box.refusal(one_analysis("o.csv")), says(message));
}

TEST_CASE("A wind in another unit is converted to the atmosphere's") {
  const Sandbox box;
  box.write("o.csv", "lat,lon,level,variable,value,error_std\n45,120,1,u,900,90\n45,120,4,u,1,1\n");
  box.must_run(one_analysis("o.csv", "units.value = 'knots'"));
  CHECK(gap(box.field("letkf", "observation_value"), Vector{463}) < 1e-3);
  CHECK(gap(box.field("letkf", "observation_error_std"), Vector{46.3}) < 1e-3);
}

TEST_CASE("The spectral covariance is the same taper about any point") {
  Workbench bench(model_table);
  const auto& covariance = bench.make<Covariance>(
      "plugin = 'spectral'\nstd = [1, 2, 3]\nlength_scale = 800\nvertical_length_scale = 1");
  const Places places(bench.model());
  const std::size_t centre = 2048 + GENERATE(31 * 64 + 5, 16 * 64, 7 * 64 + 63);
  Vector values(places.size());
  values[centre] = 1;
  Vector state(bench.model().size());
  Vector control(covariance.control_size());
  places.values_adjoint(values, state);
  covariance.root_adjoint(state, control);
  covariance.root(control, state);
  places.values(state, values);
  const Localization support{Taper::gaspari_cohn, 800 * radius_per_length_scale,
                             radius_per_length_scale};
  Vector expected;
  for (const Location& at : places.locations())
    expected.push_back(2 * (1 + at.level) *
                       support.weight(places.space(), at, places.locations()[centre]));
  // The state has no global mean, which would carry 0.8% of the variance.
  CHECK(gap(values, expected) < 0.015 * 4);
}

TEST_CASE("On the grid, a localization that reaches everywhere changes nothing") {
  const Sandbox box;
  std::string methods;
  for (const char* plugin : {"letkf", "eakf", "enks"}) {
    methods += fmt::format(
        "[[method]]\nplugin = '{0}'\nmembers = 8\ninflation = 1.1\n"
        "[[method]]\nlabel = 'wide-{0}'\nplugin = '{0}'\nmembers = 8\ninflation = 1.1\n"
        "localization = {{ taper = 'box', radius = 30000.0 }}\n",
        plugin);
  }
  box.must_run(
      twin(methods +
           "[[diagnostic]]\nplugin = 'efso'\nmethods = ['letkf', 'wide-letkf']\nlead = 0.25\n"
           "[[diagnostic]]\nplugin = 'fso'\nmethods = ['letkf', 'wide-letkf']\nlead = 0.25\n"));
  for (const std::string plugin : {"letkf", "eakf", "enks"})
    CHECK(gap(box.field(plugin, "analysis_mean"), box.field("wide-" + plugin, "analysis_mean")) <
          1e-3);
  CHECK(gap(box.field("enks", "smoothed_mean"), box.field("wide-enks", "smoothed_mean")) < 1e-3);
  std::map<std::string, Vector> impacts;
  for (const Record& row : csv_records(box / "out/metrics.csv")) {
    if (row.at("metric") == "total_impact")
      impacts[row.at("diagnostic")].push_back(std::stod(row.at("value")));
  }
  for (const char* diagnostic : {"efso", "fso"})
    CHECK_THAT(impacts.at(diagnostic).at(1), within(1e-7, impacts.at(diagnostic).at(0)));
}

TEST_CASE("The atmosphere's rank histogram goes by area") {
  const Sandbox box;
  box.must_run(std::string(model_table) +
               "[time]\ncycles = 0\n[truth]\nspinup = 1\n[prior]\nstd = 1e6\n[[method]]\nplugin = "
               "'free'\nmembers = 2");
  // Two members lie the spread over root 2 to either side of their mean. Gauss's weights are close
  // to the cosines of the latitudes.
  const Vector latitudes = box.field("free", "lat");
  const Vector spreads = box.field("free", "spread_psi");
  const Vector errors =
      difference(box.field("free", "truth_psi"), box.field("free", "analysis_psi"));
  Vector areas(3);
  for (std::size_t i = 0; i < errors.size(); ++i) {
    const std::size_t rank = std::abs(errors[i]) < spreads[i] / std::sqrt(2) ? 1
                             : errors[i] > 0                                 ? 2
                                                                             : 0;
    areas[rank] += std::cos(latitudes[i / (2 * latitudes.size()) % latitudes.size()] * radians);
  }
  scale(areas, static_cast<double>(errors.size()) / sum(areas));
  CHECK(gap(box.field("free", "rank_histogram"), areas) < 1);
}

TEST_CASE("A regional mean on the grid goes by area, and a regional norm measures its region") {
  const Sandbox box;
  const auto response = [&](const std::string& table) {
    box.must_run(fmt::format("{}[truth]\nspinup = 1\n[[diagnostic]]\nplugin = "
                             "'adjoint_sensitivity'\nlead = 0.25\nresponse = {}",
                             model_table, table),
                 {"--overwrite"});
    return box.metric("response");
  };
  const double north = response("{ kind = 'mean', region = { y = [0, 90], level = [0, 0] } }");
  CHECK(north < -1e7);
  // The global mean is zero, and this cap has another area than the rest.
  const double cap = response("{ kind = 'mean', region = { y = [33.2, 90] } }");
  const double rest = response("{ kind = 'mean', region = { y = [-90, 33.2] } }");
  CHECK_THAT(rest / (rest - cap), WithinAbs((1 - std::sin(33.2 * radians)) / 2, 0.002));
  CHECK_THAT(response("{ norm.region.y = [-90, 90] }"),
             within(1e-12, response("{ kind = 'energy' }")));
  CHECK(response("{ norm.region.y = [0, 90] }") < response("{ kind = 'energy' }") / 2);
}

}  // namespace dalab::test
