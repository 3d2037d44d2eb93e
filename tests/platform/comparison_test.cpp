#include <fmt/format.h>

#include "dalab/random.hpp"
#include "statistics/paired.hpp"
#include "support/catch.hpp"
#include "support/sandbox.hpp"

namespace dalab::test {

TEST_CASE("An interval for a mean of correlated noise misses zero one time in twenty") {
  const auto repeats = GENERATE(as<std::size_t>(), 1, 3, 10);
  double apart = 0;
  for (std::uint64_t trial = 0; trial < 1000; ++trial) {
    Random random(trial, "paired");
    std::vector<Vector> series(repeats, Vector(3000 / repeats));
    for (Vector& own : series) {
      double x = 0;
      for (double& value : own) value = x = 0.9 * x + random.normal();
    }
    apart += host::mean_difference(series).excludes_zero() ? 1e-3 : 0;
  }
  CHECK_THAT(apart, WithinAbs(0.05, 0.021));  // Three standard errors.
}

TEST_CASE("Two copies of a stochastic method are told apart in one trial of twenty", "[slow]") {
  const Sandbox box;
  const int repeats = GENERATE(1, 4);
  std::string seeds;
  for (int seed = 1; seed <= 400; ++seed) seeds += fmt::format("{},", seed);
  const std::string copy = "[[method]]\nplugin = 'enkf'\nmembers = 16\ninflation = 1.2\n";
  box.must_run(
      fmt::format("repeats = {}\n", repeats) + lorenz96_twin(1200 / repeats + 50) + copy + copy +
          "label = 'twin'\nstream = 1\n[output]\nfields = false\n[sweep]\nseed = [" + seeds + "]",
      {"--set", "model.size=8", "--set", "time.burn_in=50", "--set", "prior.std=0.3"});
  const std::vector<Record> trials = csv_records(box / "out/differences.csv");
  REQUIRE(trials.size() > 380);
  double apart = 0;
  for (const Record& trial : trials)
    apart += std::stod(trial.at("told_apart")) / static_cast<double>(trials.size());
  std::cout << "told apart: " << apart << '\n';
  CHECK_THAT(apart, WithinAbs(0.05, 0.033));  // Three standard errors.
}

TEST_CASE("Differences are paired over common times, and the table says which are not told apart") {
  const Sandbox box;
  const std::string filter =
      "[[method]]\nplugin = 'letkf'\nmembers = 10\ninflation = 1.06\nlocalization.radius = 12\n";
  const Reply reply = box.must_run(lorenz96_twin(1000) + filter + filter +
                                       "label = 'same'\n[[method]]\nplugin = '4dvar'\nwindow = 4",
                                   {"--set", "time.burn_in=100"});
  CHECK_THAT(reply.out, says("not told apart") && says(" +0."));
  const Vector often = box.field("letkf", "rmse_analysis");
  const Vector seldom = box.field("4dvar", "rmse_analysis");
  double expected = 0;
  for (std::size_t i = 25; i < 250; ++i) expected += (seldom[i] - often[4 * i + 3]) / 225;
  const Record row = csv_records(box / "out/differences.csv").at(1);
  CHECK(row.at("method") + " " + row.at("other") + " " + row.at("times") == "4dvar letkf 225");
  CHECK_THAT(std::stod(row.at("difference")), within(1e-12, expected));
  const Vector long_forecasts = box.field("4dvar", "rmse_forecast");
  const Vector short_forecasts = box.field("letkf", "rmse_forecast");
  expected = 0;
  for (std::size_t i = 25; i < 250; ++i)
    expected += (long_forecasts[i] - short_forecasts[4 * i + 3]) / 225;
  CHECK_THAT(std::stod(row.at("forecast_difference")), within(1e-12, expected));
}

TEST_CASE("The best setting is scored again on repeats that had no part in choosing it") {
  const Sandbox box;
  const std::string experiment =
      lorenz96_twin(100) +
      "[[method]]\nplugin = '3dvar'\nbackground = { plugin = 'diagonal', std = 0.5 }\n";
  box.must_run(experiment + "[sweep]\n'method.3dvar.background.std' = [3, 0.5, 1.5]");
  const std::vector<Record> best = csv_records(box / "out/best.csv");
  REQUIRE(best.size() == 1);
  CHECK(best[0].at("method.3dvar.background.std") == "0.5");
  box.must_run("repeats = 2\n" + experiment);
  CHECK_THAT(std::stod(best[0].at("rmse_analysis")),
             within(1e-12, sum(box.field("3dvar", "rmse_analysis", 1)) / 100));
}

}  // namespace dalab::test
