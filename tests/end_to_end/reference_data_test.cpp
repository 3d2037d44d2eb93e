// Against what DAPPER and DART computed. These are skipped where ../shared/data is absent.
#include <fmt/format.h>

#include "dalab/kit/files/table.hpp"
#include "support/catch.hpp"
#include "support/sandbox.hpp"

namespace dalab::test {
namespace {

std::string dart_experiment(const std::string& folder, const std::string& file) {
  return fmt::format(R"([model]
plugin = "lorenz63"
scheme = "heun"
beta = 2.6666666666667
[time]
interval = 0.06
cycles = 199
[truth]
initial = [-5.58378563570048, 0.356590852080717, 30.8525944741642]
[prior]
file = "{0}/ensemble.csv"
[[observations]]
name = "dart"
file = "{0}/{1}"
seconds_per_time_unit = 360000
[[method]]
plugin = "letkf"
members = 20
)",
                     folder, file);
}

}  // namespace

TEST_CASE("One analysis equals DAPPER's to 1e-10") {
  const std::string folder = shared_data("single-analysis");
  if (folder.empty()) return;
  const auto [name, method] = GENERATE(table<std::string, std::string>({
      {"etkf", "plugin = 'letkf'"},
      {"denkf", "plugin = 'enkf'\nupdate = 'deterministic'"},
      {"letkf", "plugin = 'letkf'\nlocalization = { taper = 'gaspari-cohn', radius = 14.56 }"},
  }));
  const Matrix expected =
      Table(folder + "/" + name + "/posterior.csv", [](std::string_view) {}).numbers();
  const Sandbox box;
  box.must_run(fmt::format(
      "[model]\nplugin = 'lorenz96'\n[time]\ncycles = 0\n[prior]\nfile = '{0}/{1}/prior.csv'\n"
      "[[observations]]\nfile = '{0}/{1}/obs.csv'\n[[method]]\nlabel = 'm'\nmembers = {2}\n{3}",
      folder, name, expected.rows(), method));
  CHECK(gap(box.field("m", "final_ensemble"), expected.flat()) < 1e-10);
}

TEST_CASE("DART's published observations give the known analyses to 1e-6") {
  const std::string folder = shared_data("dart-lorenz63");
  if (folder.empty()) return;
  const auto [file, inflation, rmse, last] = GENERATE(table<std::string, double, double, Vector>({
      {"obs_seq.out", 1.0, 0.4228668701, {2.78400557, 1.40545697, 23.13679474}},
      {"obs_seq.final", 1.0, 0.4228668701, {2.78400557, 1.40545697, 23.13679474}},
      {"obs_seq.out", 1.02, 0.4650281365, {2.84749522, 1.51013435, 23.11554037}},
      {"obs_seq.out.xy", 1.0, 0.7257743203, {2.44404161, 0.76010494, 23.40858128}},
  }));
  const Sandbox box;
  box.must_run(dart_experiment(folder, file) + fmt::format("inflation = {}", inflation));
  CHECK_THAT(box.score("letkf"), WithinAbs(rmse, 1e-6));
  CHECK(gap(ConstSpan(box.field("letkf", "analysis_mean")).last(3), last) < 1e-6);
}

TEST_CASE("Interpolating our truth gives the truth copy of each of DART's files") {
  const std::string folder = shared_data("dart-lorenz63");
  if (folder.empty()) return;
  const Sandbox box;
  std::string experiment =
      dart_experiment(folder, GENERATE("obs_seq.out", "obs_seq.out.xy", "obs_seq.out.average"));
  experiment.erase(experiment.find("[[method]]"));
  box.write("start.csv", "-5.58378563570048,0.356590852080717,30.8525944741642\n");
  box.must_run(experiment + "copy = 'truth'\n[[method]]\nplugin = 'free'",
               {"--set", "prior.file=start.csv", "--set", "prior.std=1"});
  CHECK(box.score("free", "departure_forecast") < 1e-6);
}

}  // namespace dalab::test
