#include <fmt/format.h>

#include "support/catch.hpp"
#include "support/kalman.hpp"

namespace dalab::test {

TEST_CASE("On a linear model the full-rank ETKF is the Kalman filter, between analyses too") {
  const Sandbox box;
  const double inflation = GENERATE(1.0, 1.3);
  const char* more = GENERATE("", "rotate = true", "localization = { taper = 'box', radius = 9 }");
  box.must_run(LinearProblem::experiment(box) +
               fmt::format("[[method]]\nplugin = 'letkf'\nmembers = 4\ninflation = {}\n{}",
                           inflation, more));
  const auto exact = LinearProblem::filter(0, inflation);
  CHECK(gap(box.field("letkf", "analysis_mean"), exact.means) < 1e-9);
  CHECK(gap(box.field("letkf", "analysis_variance"), exact.variances) < 1e-9);
}

TEST_CASE("On a linear model 4D-Var ends at the Kalman filter and starts at the smoother") {
  const Sandbox box;
  const char* minimizer = GENERATE("incremental", "lbfgs", "conjugate-gradients");
  const char* memory = GENERATE("", "memory_mb = 0");
  const Reply reply = box.must_run(
      LinearProblem::experiment(box) +
      fmt::format(
          "[[method]]\nplugin = '4dvar'\nwindow = 6\ntolerance = 1e-11\nminimizer = '{}'\n{}",
          minimizer, memory));
  CHECK(reply.err.find("warning") == std::string::npos);
  CHECK(gap(box.field("4dvar", "analysis_mean"), ConstSpan(LinearProblem::filter().means).last(3)) <
        1e-9);
  CHECK(gap(box.field("4dvar", "smoothed_mean"),
            ConstSpan(LinearProblem::smoother().means).first(3)) < 1e-9);
  const Vector costs = box.field("4dvar", "final_costs");
  CHECK(costs.back() == box.score("4dvar", "cost_final"));
  CHECK(box.field("4dvar", "final_iterates").size() == 3 * costs.size());
}

TEST_CASE("The 4D-LETKF's posterior departures are those of the smoother") {
  const Sandbox box;
  box.must_run(LinearProblem::experiment(box) + R"([[method]]
plugin = "letkf"
members = 4
rotate = true
[[method]]
plugin = "4dvar"
tolerance = 1e-12)",
               {"--set", "time.cycles=1", "--set", "time.interval=12"});
  const Vector filter = box.field("letkf", "analysis_departure");
  const Vector variational = box.field("4dvar", "analysis_departure");
  CHECK(gap(ConstSpan(filter).subspan(2), ConstSpan(variational).subspan(2)) < 1e-9);
}

TEST_CASE("Overlapping 4D-Var windows use each observation once") {
  const Sandbox box;
  box.write("m.csv", "1.0\n");
  box.write("y.csv", "time,value\n1,2\n2,4\n3,8\n4,16\n5,32\n");
  box.must_run(R"([model]
plugin = "linear"
matrix = "m.csv"
[time]
interval = 1
cycles = 5
[prior]
mean = 0
[[observations]]
file = "y.csv"
error_std = 1
[[method]]
plugin = "4dvar"
window = 3
shift = 2)");
  // With B = R = 1, an analysis is the plain mean of its background and its new observations.
  CHECK(gap(box.field("4dvar", "analysis_mean"), Vector{2, 26.0 / 3, (26.0 / 3 + 32) / 2}) < 1e-9);
  CHECK(box.field("4dvar", "time") == Vector{2, 4, 5});
  CHECK(box.field("4dvar", "smoothed_time") == Vector{0, 1, 3});
}

TEST_CASE("3D-Var compares an observation with the background at its own time") {
  const Sandbox box;
  box.write("m.csv", "2.0\n");
  box.write("y.csv", "time,value\n1,7\n");
  box.must_run(R"([model]
plugin = "linear"
matrix = "m.csv"
[time]
interval = 2
cycles = 1
[prior]
mean = 1
[[observations]]
file = "y.csv"
error_std = 1
[[method]]
plugin = "3dvar"
background = { plugin = "diagonal", std = 2 })");
  CHECK(box.field("3dvar", "forecast_departure") == Vector{5});
  CHECK(gap(box.field("3dvar", "analysis_mean"), Vector{4 + 0.8 * 5}) < 1e-12);
}

TEST_CASE("Relaxation of 0 and inflation of 1 are exactly the same as none") {
  const Sandbox box;
  const std::string letkf =
      "[[method]]\nplugin = 'letkf'\nmembers = 10\nlocalization.radius = 10\n";
  box.must_run(lorenz96_twin(15) + letkf + letkf +
               "label = 'zero'\nrtps = 0\nrtpp = 0\ninflation = 1\n" + letkf +
               "label = 'relaxed'\nrtps = 0.5");
  CHECK(box.field("letkf", "final_ensemble") == box.field("zero", "final_ensemble"));
  CHECK(box.score("relaxed", "spread_analysis") > 1.1 * box.score("letkf", "spread_analysis"));
}

TEST_CASE("Inflation does not widen a region that no observation reaches") {
  const Sandbox box;
  box.write("m.csv", "1,0,0\n0,1,0\n0,0,1\n");
  box.must_run(R"([model]
plugin = "linear"
matrix = "m.csv"
[time]
interval = 1
cycles = 200
[truth]
[[observations]]
indices = [0]
error_std = 1
[[method]]
plugin = "letkf"
members = 5
inflation = 1.5
rtps = 0.1
localization = { radius = 0.5 })");
  const Vector variances = box.field("letkf", "analysis_variance");
  CHECK(variances[2] == variances.back());
}

TEST_CASE("Innovations show a group whose error is misjudged") {
  const Sandbox box;
  box.write("m.csv", "1.0\n");
  box.must_run(R"([model]
plugin = "linear"
matrix = "m.csv"
[time]
interval = 1
cycles = 20000
burn_in = 200
[truth]
[[observations]]
name = "right"
error_std = 0.5
[[observations]]
name = "wrong"
error_std = 1
true_error_std = 2
[[method]]
plugin = "letkf"
members = 3
[[diagnostic]]
plugin = "innovations")");
  CHECK_THAT(box.metric("chi_squared.right"), within(0.04, 1));
  CHECK_THAT(box.metric("chi_squared.wrong"), within(0.04, 4));
  CHECK_THAT(box.metric("variance.right"), within(0.04, 0.25));
  CHECK_THAT(box.metric("expected_variance.wrong"), within(0.01, 1));
  CHECK_THAT(box.metric("bias.wrong"), WithinAbs(0, 0.06));
  CHECK_THAT(box.metric("variance.wrong", "", "se"), within(0.5, 4 * std::sqrt(2 / 19800.0)));
}

}  // namespace dalab::test
