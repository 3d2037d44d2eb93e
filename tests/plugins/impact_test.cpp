#include <fmt/format.h>

#include <functional>

#include "support/catch.hpp"
#include "support/kalman.hpp"

namespace dalab::test {
namespace {

// One analysis of the linear problem at its start, by two groups, verified against a truth.
std::string one_analysis(const Sandbox& box, const std::string& correlation) {
  LinearProblem::experiment(box);
  return fmt::format(R"([model]
plugin = "linear"
matrix = "matrix.csv"
[truth]
initial = [0.3, -1, 1]
[prior]
file = "members.csv"
[[observations]]
name = "a"
indices = [0, 1]
error_std = [0.7, 1.1]
first = 0
{}
[[observations]]
name = "b"
indices = [2]
error_std = 0.4
first = 0
)",
                     correlation);
}

Vector by_site(const Sandbox& box, const std::string& table, const std::string& column) {
  Vector values;
  for (const Record& row : csv_records(box / ("out/diagnostics/" + table + ".csv")))
    values.push_back(std::stod(row.at(column)));
  return values;
}

// The squared error at lead 3, from the diagnostic that gives it.
double forecast_error(const Sandbox& box, const std::string& method) {
  return by_site(box, method + ".quadrature.curve", "error").back();
}

}  // namespace

TEST_CASE(
    "On a linear model EFSO equals FSO, and EFSR the adjoint sensitivity and a difference in R") {
  const Sandbox box;
  const std::string correlation = GENERATE("", "error_correlation.length_scale = 2");
  std::string experiment = one_analysis(box, correlation) + R"([time]
cycles = 0
[[method]]
plugin = "letkf"
members = 4
inflation = 1.2
[[diagnostic]]
plugin = "quadrature"
lead = 3
)";
  box.must_run(
      experiment +
      "[[diagnostic]]\nplugin = 'fso'\nlead = 3\n[[diagnostic]]\nplugin = 'efso'\nlead = 3\n"
      "[[diagnostic]]\nplugin = 'efsr'\nlead = 3\noff_diagonal = true");
  CHECK(gap(by_site(box, "letkf.efso.impact_by_site", "impact"),
            by_site(box, "letkf.fso.impact_by_site", "impact")) < 1e-10);
  CHECK(gap(by_site(box, "letkf.efsr.sensitivity_by_site", "sensitivity"),
            by_site(box, "letkf.fso.sensitivity_by_site", "sensitivity")) < 1e-10);
  CHECK_THAT(box.metric("total_impact", "efso"),
             within(1e-10, box.metric("true_change", "quadrature")));
  const double to_a = box.metric("sensitivity.a", "efsr");
  const double to_background = box.metric("background_sensitivity", "efsr");
  const double to_entry = by_site(box, "letkf.efsr.entries", "sensitivity")[1];

  const auto slope = [&](const std::function<std::string(double)>& setting) {
    box.must_run(experiment, {"--set", setting(1e-4)});
    const double above = forecast_error(box, "letkf");
    box.must_run(experiment, {"--set", setting(-1e-4)});
    return (above - forecast_error(box, "letkf")) / 2e-4;
  };
  CHECK_THAT(slope([](double h) {
               return fmt::format("method.letkf.observations.a.error_scale={}", std::sqrt(1 + h));
             }),
             within(1e-6, to_a));
  CHECK_THAT(
      slope([](double h) { return fmt::format("method.letkf.inflation={}", 1.2 * (1 + h)); }),
      within(1e-6, to_background));
  if (!correlation.empty()) return;
  box.write("none.csv", "1.0,0\n0,1\n");
  experiment.insert(experiment.find("first = 0"), "true_error_correlation.matrix = 'none.csv'\n");
  const double by_correlation = slope([&](double h) {
    return "observations.a.error_correlation.matrix=" +
           box.write("c.csv", fmt::format("1.0,{0}\n{0},1\n", h));
  });
  CHECK_THAT(by_correlation, within(1e-6, 2 * 0.7 * 1.1 * to_entry));
}

TEST_CASE(
    "The adjoint sensitivity of 4D-Var, 3D-Var and the localized filter equals a difference in R") {
  const Sandbox box;
  const std::string method = GENERATE("plugin = '4dvar'\nwindow = 2\ntolerance = 1e-13",
                                      "plugin = '3dvar'\ntolerance = 1e-13",
                                      "plugin = 'letkf'\nmembers = 4\nlocalization.radius = 2.5");
  const bool is_smoother = method.find("4dvar") != std::string::npos;
  const std::string experiment =
      one_analysis(box, "") + fmt::format(
                                  "[time]\ninterval = 1\ncycles = {}\n[[method]]\nlabel = 'm'\n{}\n"
                                  "[[diagnostic]]\nplugin = 'quadrature'\nlead = "
                                  "3\n[[diagnostic]]\nplugin = 'fso'\nlead = 3",
                                  is_smoother ? 2 : 0, method);
  const auto error = [&](double factor) {
    box.must_run(experiment, {"--set", fmt::format("method.m.observations.a.error_scale={}",
                                                   std::sqrt(factor))});
    return forecast_error(box, "m");
  };
  const double slope = (error(1 + 1e-4) - error(1 - 1e-4)) / 2e-4;
  error(1);
  CHECK_THAT(box.metric("total_impact.simpson"), within(1e-8, box.metric("true_change", "fso")));
  // With localization each value has a posterior departure of its own, which the formula does not
  // know.
  const bool is_localized = method.find("letkf") != std::string::npos;
  CHECK_THAT(box.metric("sensitivity.a") / slope, WithinAbs(1, is_localized ? 0.35 : 1e-6));
}

// docs/impact.md states these bounds.
TEST_CASE("A localized filter's sensitivity to R is near a finite difference, and says so",
          "[slow]") {
  const Sandbox box;
  const double true_error = GENERATE(0.25, 0.5, 1.0);
  const int radius = GENERATE(4, 8, 14);
  const std::string experiment = fmt::format(
      "repeats = 400\n[model]\nplugin = 'lorenz96'\n[time]\ninterval = 0.4\ncycles = 1\n[truth]\n"
      "spinup = 5\n[prior]\nstd = 0.3\n[output]\nfields = false\n[[observations]]\nname = 'a'\n"
      "error_std = 0.5\ntrue_error_std = {}\n[[diagnostic]]\nplugin = 'efsr'\nlead = 0.2\n"
      "[[diagnostic]]\nplugin = 'fso'\nlead = 0.2\n[[method]]\nplugin = 'letkf'\nmembers = 10\n"
      "localization.radius = {}\n",
      true_error, radius);
  box.must_run(experiment + "observations.a.error_scale = 1.001");
  const double changed = box.metric("true_change");
  CHECK_THAT(box.must_run(experiment).out, says("sensitivities to R and B are approximate"));
  const double slope = (changed - box.metric("true_change")) / (1.001 * 1.001 - 1);
  CHECK_THAT(box.metric("sensitivity.a", "fso") / slope, WithinAbs(1.1, 0.3));
  CHECK_THAT(box.metric("sensitivity.a", "efsr") / slope, WithinAbs(0.85, 0.35));
}

TEST_CASE("EFSO runs on a model with only a step, and follows the flow if it is told its speed") {
  const Sandbox box;
  const std::string filter = "[[method]]\nplugin = 'letkf'\nmembers = 10\ninflation = 1.1\n";
  box.must_run(
      lorenz96_twin(30) + filter + "[[diagnostic]]\nplugin = 'efso'\nlead = 2",
      {"--set", "model.plugin=" + build_path("test_plugins/bare.so"), "--set", "time.interval=1"});
  CHECK_THAT(box.metric("correlation"), WithinAbs(1, 1e-9));

  std::string shift;
  for (int i = 0; i < 400; ++i)
    shift += std::string(i % 20 == (i / 20 + 19) % 20 ? "1.0" : "0") + (i % 20 == 19 ? "\n" : ",");
  box.write("shift.csv", shift);
  box.must_run(
      lorenz96_twin(0) + filter +
          "localization.radius = 0.9\n[[diagnostic]]\nplugin = 'efso'\nlead = 5\nadvection = 1\n"
          "[[diagnostic]]\nlabel = 'still'\nplugin = 'efso'\nlead = 5",
      {"--set", "model={plugin = 'linear', matrix = 'shift.csv'}", "--set", "time.interval=1"});
  CHECK_THAT(box.metric("impact_over_true", "efso"), WithinAbs(1, 1e-9));
  CHECK_THAT(box.metric("impact_over_true", "still"), !WithinAbs(1, 0.5));
}

TEST_CASE("The residual estimates find the true error, and the signal's degrees of freedom") {
  const Sandbox box;
  std::string zeros;
  for (int i = 0; i < 900; ++i) zeros += i % 30 == 29 ? "0.0\n" : "0,";
  box.write("zeros.csv", zeros);
  // Each repeat is one analysis of a truth about which the prior is right.
  box.must_run(
      "repeats = 300\n[model]\nplugin = 'linear'\nmatrix = 'zeros.csv'\n[time]\ncycles = "
      "0\n[truth]\n[prior]\nstd = 2\n"
      "[[observations]]\nname = 'g'\nerror_std = 1\n[[method]]\nplugin = "
      "'3dvar'\n[[diagnostic]]\nplugin = 'desroziers'");
  CHECK_THAT(box.metric("error_std.g"), within(0.03, 1));
  CHECK_THAT(box.metric("background_std.g"), within(0.03, 2));
  CHECK_THAT(box.metric("dfs.g"), within(0.05, 30 * 0.8));

  // Here the departures are the sum of two known parts, with and without a correlation.
  box.must_run(
      "[model]\nplugin = 'linear'\nmatrix = 'zeros.csv'\n[time]\ninterval = 1\ncycles = "
      "3000\n[truth]\nnoise_std = 1\n"
      "[[observations]]\nname = 'g'\nerror_std = 2\ntrue_error_correlation.length_scale = "
      "2\n[[method]]\nplugin = 'free'\n"
      "[[diagnostic]]\nplugin = 'hollingsworth_lonnberg'\ndistance = 5\nbins = 5\nshape = "
      "'exponential'");
  CHECK_THAT(box.metric("error_std.g"), within(0.06, 1));
  CHECK_THAT(box.metric("background_std.g"), within(0.03, 2));
  CHECK_THAT(box.metric("length_scale.g"), within(0.06, 2));
}

}  // namespace dalab::test
