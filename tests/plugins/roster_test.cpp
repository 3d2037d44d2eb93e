#include <fmt/format.h>

#include "support/catch.hpp"
#include "support/kalman.hpp"

namespace dalab::test {
namespace {

constexpr const char* pure_ensemble =
    "background = { plugin = 'hybrid', ensemble = { plugin = 'letkf', members = 4 } }\ntolerance = "
    "1e-12";

}  // namespace

TEST_CASE("On a linear model every exact method is the Kalman filter") {
  const Sandbox box;
  const std::string method = GENERATE(
      as<std::string>(), "'eakf'\nmembers = 4", "'ekf'", "'enks'\nmembers = 4\nrotate = true",
      "'ienks'\nmembers = 4\nrotate = true", "'ienks'\nmembers = 4\nwindow = 3\nshift = 1",
      "'enkf_n'\nmembers = 4\ncertainty = 1e12", std::string("'4denvar'\n") + pure_ensemble,
      std::string("'4dvar'\n") + pure_ensemble);
  box.must_run(LinearProblem::experiment(box) + "[[method]]\nlabel = 'm'\nplugin = " + method);
  CAPTURE(method);
  // With all certainty, the finite-size filter still has the mode of its prior as an inflation.
  const double tolerance = method.starts_with("'enkf_n") ? 0.1 : 1e-9;
  const auto exact = LinearProblem::filter();
  CHECK(gap(ConstSpan(box.field("m", "analysis_mean")).last(18), ConstSpan(exact.means).last(18)) <
        tolerance);
  CHECK(gap(ConstSpan(box.field("m", "analysis_variance")).last(18),
            ConstSpan(exact.variances).last(18)) < tolerance);
}

TEST_CASE("On a linear model the smoothers and weak-constraint 4D-Var are the Kalman smoother") {
  const Sandbox box;
  const auto [method, model_error] = GENERATE(table<std::string, double>({
      {"'enks'\nmembers = 4\nlag = 6\nrotate = true", 0},
      {"'ienks'\nmembers = 4\nwindow = 6\nshift = 1", 0},
      {"'ienks'\nmembers = 4\nwindow = 6", 0},
      {"'4dvar'\nwindow = 6\ntolerance = 1e-12\nmodel_error = { plugin = 'diagonal', std = 0.3 }",
       0.3},
  }));
  box.must_run(LinearProblem::experiment(box) + "[[method]]\nlabel = 'm'\nplugin = " + method);
  const Vector exact = LinearProblem::smoother(model_error).means;
  CAPTURE(method);
  CHECK(box.field("m", "smoothed_time").back() == 0);
  CHECK(gap(ConstSpan(box.field("m", "smoothed_mean")).last(3), ConstSpan(exact).first(3)) < 1e-9);
  CHECK(gap(ConstSpan(box.field("m", "analysis_mean")).last(3), ConstSpan(exact).last(3)) < 1e-9);
}

TEST_CASE("The extended filter adds its model error as the Kalman filter does") {
  const Sandbox box;
  box.must_run(LinearProblem::experiment(box) +
               "[[method]]\nplugin = 'ekf'\nmodel_error = { plugin = 'diagonal', std = 0.3 }");
  CHECK(gap(box.field("ekf", "analysis_mean"), LinearProblem::filter(0.3).means) < 1e-9);
  CHECK(gap(box.field("ekf", "analysis_variance"), LinearProblem::filter(0.3).variances) < 1e-9);
}

TEST_CASE("With many members the stochastic filters near the Kalman filter") {
  const Sandbox box;
  const std::string method =
      GENERATE("'enkf'\nmembers = 400", "'particle_filter'\nmembers = 40000\nbandwidth = 0.2");
  box.must_run(LinearProblem::experiment(box) + "[[method]]\nlabel = 'm'\nplugin = " + method,
               {"--set", "prior={mean = [1, -2, 0.5], std = [1, 2, 0.5]}"});
  const auto exact = LinearProblem::filter();
  CHECK(gap(box.field("m", "analysis_mean"), exact.means) < 0.25);
  CHECK_THAT(sum(box.field("m", "analysis_variance")), within(0.1, sum(exact.variances)));
}

TEST_CASE("A hybrid covariance is the weighted sum of the static one and the tapered ensemble's") {
  const Sandbox box;
  box.write("e.csv", "1,2,3,4,5,6\n-1,-2,-3,-4,-5,-6\n");
  box.write("y.csv", "index,value,error_std\n0,1,1\n");
  box.must_run(R"([model]
plugin = "lorenz96"
size = 6
[time]
cycles = 0
[prior]
file = "e.csv"
[[observations]]
file = "y.csv"
[[method]]
plugin = "3dvar"
[method.background]
plugin = "hybrid"
weight = 0.25
static = { plugin = "diagonal", std = 2 }
ensemble = { plugin = "letkf", members = 2 }
localization.radius = 2)");
  // Gaspari and Cohn's function is 5/24 at half its radius.
  Vector expected{0.75 * 4 + 0.25 * 2, 0.25 * 4 * 5 / 24, 0, 0, 0, 0.25 * 12 * 5 / 24};
  scale(expected, 1 / (expected[0] + 1));
  CHECK(gap(box.field("3dvar", "analysis_mean"), expected) < 1e-9);
  const Vector members = box.field("3dvar", "final_ensemble");
  CHECK_THAT((members[1] + members[7]) / 2, WithinAbs(expected[1], 1e-9));
}

TEST_CASE("Adaptive inflation finds what a wrong model needs") {
  const Sandbox box;
  const std::string filter =
      "[[method]]\nplugin = 'letkf'\nmembers = 20\nlocalization.radius = 10\n";
  box.must_run(
      lorenz96_twin(1500) + filter + filter +
          "label = 'adaptive'\nadaptive_inflation = {}\n[[diagnostic]]\nplugin = 'innovations'",
      {"--set", "truth.model.forcing=9", "--set", "time.burn_in=700"});
  CHECK(box.cell("letkf", "status") == "diverged");
  CHECK(box.score("adaptive", "inflation") > 1.1);
  CHECK_THAT(box.metric("variance.all"), within(0.03, box.metric("expected_variance.all")));
}

TEST_CASE("A method with dense matrices refuses a large state, and says what to use") {
  const std::string method = GENERATE("'ekf'", "'oi'", "'particle_filter'\nmembers = 5",
                                      "'3dvar'\nbackground = 'climatology'");
  CHECK_THAT(Sandbox().refusal(lorenz96_twin() + "[[method]]\nplugin = " + method,
                               {"--set", "model.size=5000"}),
             says("serve up to 3000 values and not 5000; use '"));
}

TEST_CASE("Steps are counted for each method, and forecasts scored by their lead") {
  const Sandbox box;
  box.must_run(lorenz96_twin(12) +
               "[[method]]\nplugin = 'letkf'\nmembers = 7\n[[method]]\nplugin = "
               "'3dvar'\nbackground = 'climatology'\n"
               "[[method]]\nplugin = '4dvar'\nwindow = 4\nouter_loops = 1\niterations = 5\n"
               "[[diagnostic]]\nplugin = 'forecast_error'\nlead = [0, 0.05]");
  CHECK(box.score("letkf", "model_steps") == 7 * 12);
  CHECK(box.score("3dvar", "model_steps") == 12);
  CHECK(box.score("4dvar", "tangent_steps") == 5 * 12);
  CHECK(box.score("4dvar", "adjoint_steps") == 7 * 12);
  CHECK_THAT(box.metric("rmse@0", "4dvar"), within(1e-12, box.score("4dvar")));
  CHECK(box.metric("rmse@0.05", "4dvar") != box.metric("rmse@0", "4dvar"));
}

}  // namespace dalab::test
