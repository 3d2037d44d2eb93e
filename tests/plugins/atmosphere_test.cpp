#include <fmt/format.h>

#include "dalab/kit/authoring/forecaster.hpp"
#include "dalab/kit/derivatives/trajectory.hpp"
#include "dalab/kit/files/netcdf_reader.hpp"
#include "dalab/kit/space/places.hpp"
#include "qg3/planet.hpp"
#include "support/catch.hpp"
#include "support/sandbox.hpp"
#include "support/workbench.hpp"

namespace dalab::test {
namespace {

double relative_gap(ConstSpan got, ConstSpan expected) {
  return gap(got, expected) / gap(expected, Vector(expected.size()));
}

Vector on_grid(const Model& model, std::size_t field, ConstSpan state, double factor = 1) {
  Vector values(Places(model).size());
  require<Gridded>(model).to_grid(field, state, values);
  scale(values, factor);
  return values;
}

Vector state_of(const Model& model, ConstSpan values) {
  Vector state(model.size());
  Places(model).state(values, state);
  return state;
}

}  // namespace

TEST_CASE("Spherical harmonics are orthonormal, and their gradients are those of differences") {
  const std::size_t truncation = GENERATE(5, 8, 23);
  const qg3::Sphere sphere(truncation);
  const Harmonics& harmonics = sphere.harmonics;
  const Vector coefficients = noise(harmonics.size(), 1);
  const auto field = [&](const Harmonics& own, Harmonics::Part part) {
    Vector values(sphere.points());
    own.to_grid(part, coefficients, values);
    return values;
  };
  CHECK(gap(sphere.project(field(harmonics, Harmonics::Part::value)), coefficients) < 1e-12);
  const auto poleward = [&](double degrees) {
    Vector latitudes = sphere.grid.latitudes;
    for (double& latitude : latitudes) latitude += latitude > 0 ? degrees : -degrees;
    return field(Harmonics(truncation, sphere.grid.longitudes.size(), latitudes),
                 Harmonics::Part::value);
  };
  Vector slope = difference(poleward(1e-4), poleward(-1e-4));
  scale(slope, 180 / std::numbers::pi / 2e-4);
  scale(Span(slope).first(slope.size() / 2), -1);
  CHECK(relative_gap(field(harmonics, Harmonics::Part::north), slope) < 1e-7);
}

TEST_CASE("The atmosphere gives every reference value to 1e-10") {
  const std::string folder = shared_data("qg-t21");
  if (folder.empty()) return;
  const std::string input = folder + "/qg_t21_input.nc";
  const std::string table = fmt::format("[model]\nplugin = 'qg3'\ninput_file = '{}'\n", input);
  const NetcdfReader golden(folder + "/qg_t21_golden.nc");
  const auto matches = [&](const std::string& name, ConstSpan values) {
    INFO(name);
    CHECK(relative_gap(values, golden.values(name)) < 1e-10);
  };
  const Workbench bench(table);
  const Model& model = bench.model();
  const Vector start = state_of(model, golden.values("psi"));
  matches("psi", on_grid(model, 0, start));
  matches("q", on_grid(model, 3, start));

  const auto sphere = std::make_shared<const qg3::Sphere>(21);
  const qg3::Setting setting = qg3::read_setting(*sphere, input);
  Vector map(sphere->points());
  sphere->harmonics.to_grid(Harmonics::Part::value, setting.drag, map);
  matches("drag_coefficient", map);
  sphere->harmonics.to_grid(Harmonics::Part::value, setting.orography, map);
  matches("orographic_pv", map);
  const qg3::Dynamics dynamics(sphere, setting);
  Vector rate(start.size());
  for (const auto& [name, terms] : {std::pair("dqdt_advection", qg3::Terms{1, 0, 0, 0, 0}),
                                    {"dqdt_relaxation", {0, 1, 0, 0, 0}},
                                    {"dqdt_ekman", {0, 0, 1, 0, 0}},
                                    {"dqdt_diffusion", {0, 0, 0, 1, 0}},
                                    {"dqdt", {}}}) {
    dynamics.rate(start, terms, rate);
    matches(name, on_grid(model, 3, rate, 1 / qg3::day));
  }
  matches("dpsidt", on_grid(model, 0, rate, 1 / qg3::day));

  const auto after = [&](const Workbench& own, Step steps) {
    Vector state = start;
    forecast(own.model(), own.schedule(), state, 0, steps);
    return on_grid(model, 0, state);
  };
  matches("psi_1step", after(bench, 1));
  matches("psi_1day", after(bench, 36));
  matches("psi_1day_dt3600", after(Workbench(table + fmt::format("dt = {}", 1.0 / 24)), 24));
  Linearization run(model, bench.schedule());
  run.run(start, 0, 36);
  Vector perturbation = state_of(model, golden.values("tl_dpsi"));
  matches("tl_dpsi", on_grid(model, 0, perturbation));
  run.tangent(perturbation);
  matches("tl_dpsi_1day", on_grid(model, 0, perturbation));
}

TEST_CASE("The atmosphere's adjoint is the transpose of its tangent over a day") {
  const Workbench bench(fmt::format("[model]\nplugin = 'qg3'\ntruncation = {}", GENERATE(21, 42)));
  Linearization run(bench.model(), bench.schedule());
  run.run(bench.spun_up(100), 0, bench.schedule().steps(1, "day"));
  const Vector x = noise(bench.model().size(), 1);
  Vector forward = x;
  run.tangent(forward);
  Vector back = forward;
  run.adjoint(back);
  CHECK_THAT(dot(x, back), within(1e-12, dot(forward, forward)));
}

TEST_CASE("The state's mean square is the streamfunction's, and its norm the kinetic energy") {
  const Workbench bench("[model]\nplugin = 'qg3'");
  const Model& model = bench.model();
  const Vector state = noise(model.size(), 2);
  const Vector areas = Places(model).weights();
  const auto mean_square = [&](std::size_t field) {
    Vector values = on_grid(model, field, state);
    for (double& value : values) value *= value;
    return dot(values, areas) / sum(areas);
  };
  CHECK_THAT(dot(state, state) / 1449, within(1e-12, mean_square(0)));
  Vector weighed(state.size());
  require<InnerProduct>(model).weigh(state, weighed);
  CHECK_THAT(dot(state, weighed), within(1e-12, (mean_square(1) + mean_square(2)) / 2));
}

TEST_CASE("The idealised atmosphere has a westerly jet in each hemisphere's middle latitudes") {
  const Workbench bench("[model]\nplugin = 'qg3'");
  Vector state = bench.spun_up(3600);
  Vector mean(state.size());
  for (int day = 0; day < 50; ++day) {
    forecast(bench.model(), bench.schedule(), state, 0, 36);
    add(mean, 1.0 / 50, state);
  }
  const Vector winds = on_grid(bench.model(), 1, mean);
  const ConstSpan latitudes = require<Gridded>(bench.model()).grid().latitudes;
  for (const std::size_t first : {0U, 16U}) {
    std::pair fastest{0.0, 0.0};
    for (std::size_t row = first; row < first + 16; ++row)
      fastest = std::max(
          fastest, {sum(ConstSpan(winds).subspan(row * 64, 64)) / 64, std::abs(latitudes[row])});
    CHECK_THAT(fastest.first, WithinAbs(40, 20));
    CHECK_THAT(fastest.second, WithinAbs(45, 15));
  }
}

TEST_CASE("An input file that does not fit the atmosphere is refused, with the cause") {
  const std::string folder = shared_data("qg-t21");
  if (folder.empty()) return;
  const Sandbox box;
  const auto refusal = [&](const std::string& path, int truncation) {
    return box.refusal(
        fmt::format("[model]\nplugin = 'qg3'\ninput_file = '{}'\ntruncation = {}\n"
                    "[[diagnostic]]\nplugin = 'lyapunov'\nlength = 1\ncount = 1",
                    path, truncation));
  };
  CHECK_THAT(refusal(folder + "/qg_t21_input.nc", 42),
             says("'lat' must have the model's 64 values"));
  CHECK_THAT(refusal(folder + "/qg_t21_initial.nc", 21), says("'orography' is missing"));
  CHECK_THAT(refusal(box.write("text.nc", "hello"), 21), says("text.nc: cannot be read"));
}

TEST_CASE("With the ERA5-derived fields the leading Lyapunov exponent is 0.266 a day", "[slow]") {
  const std::string folder = shared_data("qg-t21");
  if (folder.empty()) return;
  const Sandbox box;
  box.must_run(fmt::format(
      "[model]\nplugin = 'qg3'\ninput_file = '{}/qg_t21_input.nc'\n[truth]\nspinup = 200\n"
      "[[diagnostic]]\nplugin = 'lyapunov'\nlength = 600\ncount = 1",
      folder));
  CHECK_THAT(box.metric("exponent.1"), WithinAbs(0.266, 0.02));
}

}  // namespace dalab::test
