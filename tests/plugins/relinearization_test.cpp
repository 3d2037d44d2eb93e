#include <fmt/format.h>

#include "support/catch.hpp"
#include "support/sandbox.hpp"

namespace dalab::test {
namespace {

std::string study(const std::string& keys) {
  return "[model]\nplugin = 'lorenz96'\ndt = 0.01\n[truth]\nspinup = 20\n[[diagnostic]]\nplugin = "
         "'relinearization'\n"
         "length = 0.4\nperturbation_norm = 10\n" +
         keys;
}

double index_at(const Sandbox& box, const std::string& name, std::size_t row) {
  return std::stod(
      csv_records(box / "out/diagnostics/relinearization.indices.csv").at(row).at(name));
}

}  // namespace

TEST_CASE("Damping and reversed dissipation leave the fixed point as it is") {
  const std::string keys =
      GENERATE("", "damping = 8", "dissipation = 2", "damping_from = 'singular-value'");
  const bool inverse = GENERATE(false, true);
  const Sandbox box;
  box.must_run(study(
      fmt::format("iterations = 60\ndirection = '{}'\n{}", inverse ? "inverse" : "forward", keys)));
  CAPTURE(keys, inverse);
  CHECK(box.metric("relative_error.1") > 0.3);
  CHECK(box.metric("relative_error.60") < (inverse ? 1e-4 : 1e-12));
  if (inverse) CHECK_THAT(box.metric("forecast_similarity.60"), WithinAbs(1, 1e-7));
}

TEST_CASE("Damping shrinks the first run by exp(-alpha t), in either direction") {
  const bool inverse = GENERATE(false, true);
  const Sandbox box;
  const auto length = [&](const std::string& keys) {
    box.must_run(study(fmt::format("iterations = 1\ndirection = '{}'\n{}",
                                   inverse ? "inverse" : "forward", keys)));
    return index_at(box, "norm", inverse ? 0 : 40);
  };
  const double plain = length("");
  CHECK_THAT(length("damping = 8") / plain, within(1e-3, std::exp(-3.2)));
  // Lorenz-96 dissipates at the rate 1, so reversing that is a change of 2.
  CHECK_THAT(length("dissipation = 2") / plain, within(1e-3, std::exp(inverse ? -0.8 : 0.8)));

  box.must_run(study(fmt::format(
      "iterations = 1\ndirection = '{}'\ndamping_from = 'singular-value'\n[[diagnostic]]\n"
      "plugin = 'singular_vectors'\nlead = 0.4\ntrailing = true",
      inverse ? "inverse" : "forward")));
  CHECK_THAT(box.metric("damping"),
             within(1e-3, box.metric(inverse ? "inverse_growth_rate" : "growth_rate")));
}

TEST_CASE("An inverse run that outgrows the model says so") {
  const Sandbox box;
  const std::string inverse = study("direction = 'inverse'\n");
  const auto run = [&](const std::string& iterations) {
    return box.run(inverse + "iterations = " + iterations,
                   {"--set", "diagnostic.relinearization.length=2"});
  };
  CHECK_THAT(run("1").out, says("no forecast similarity for iteration 1"));
  CHECK_THAT(run("3").err, says("iteration 2 of sample 0 blew up"));
  CHECK_THAT(box.must_run(inverse + "iterations = 1\ndamping = 8").out, !says("blew up"));
}

TEST_CASE("The projection keeps the trajectory within bounds, and the fixed point as it is") {
  const Sandbox box;
  const std::string experiment = fmt::format(
      "[model]\nplugin = '{}'\ndt = 0.05\n[truth]\n[[diagnostic]]\nplugin = 'relinearization'\n"
      "length = 8\nlag = 3\niterations = 40\n",
      source_path("experiments/examples/lynx_hare.cpp"));
  box.must_run(experiment + "project = true");
  CHECK(box.metric("relative_error.40") < 1e-10);
  const double second = box.metric("relative_error.2");
  box.must_run(experiment, {"--set", "diagnostic.relinearization.iterations=2"});
  CHECK_THAT(box.metric("relative_error.2"), !within(0.01, second));
  CHECK_THAT(box.refusal(study("project = true")), says("needs a variable with bounds"));
}

TEST_CASE("Bilinearity finds a model's degree") {
  const Sandbox box;
  box.write("m.csv", "0.8,0.6\n-0.6,0.8\n");
  const auto run = [&](const std::string& model) {
    return box.must_run(
        "[model]\n" + model +
        "\n[truth]\n[[diagnostic]]\nplugin = 'bilinearity'\nlength = 1\nperturbation_norm = 0.1");
  };
  run("plugin = 'linear'\nmatrix = 'm.csv'");
  CHECK(box.metric("degree") == 1);
  run("plugin = 'lorenz63'");
  CHECK(box.metric("degree") == 2);
  CHECK_THAT(run("plugin = '" + build_path("test_plugins/everything.so") + "'").out,
             says("no polynomial"));
}

TEST_CASE("Relinearized outer loops reach the minimum of the nonlinear ones") {
  const Sandbox box;
  const std::string method =
      "[[method]]\nplugin = '4dvar'\nwindow = 6\ntolerance = 1e-10\nouter_loops = 100\n";
  box.must_run(lorenz96_twin(6) + method + method + "label = 'tangent'\nrelinearizations = 1");
  CHECK(gap(box.field("tangent", "analysis_mean"), box.field("4dvar", "analysis_mean")) < 1e-7);
  CHECK_THAT(box.field("tangent", "final_costs")[1],
             !within(1e-3, box.field("4dvar", "final_costs")[1]));
}

}  // namespace dalab::test
