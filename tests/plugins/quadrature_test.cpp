#include <fmt/format.h>

#include "support/catch.hpp"
#include "support/kalman.hpp"

namespace dalab::test {

TEST_CASE("Each estimate converges at its order as the increment shrinks") {
  const Sandbox box;
  const auto errors = [&](double gain) {
    // One analysis of 3D-Var, whose increment is `gain` times the departures.
    box.must_run(
        lorenz96_twin(0) +
        fmt::format(
            "[[method]]\nplugin = '3dvar'\nbackground = {{ plugin = 'diagonal', std = {} }}\n"
            "[[diagnostic]]\nplugin = 'quadrature'\nlead = 0.3\ngauss_legendre = [1, 2, 3]",
            std::sqrt(gain / (1 - gain))));
    std::map<std::string, double> all;
    for (const Record& row : csv_records(box / "out/diagnostics/3dvar.quadrature.estimates.csv")) {
      all[row.at("estimate")] =
          std::abs(std::stod(row.at("change")) - std::stod(row.at("true_change")));
    }
    return all;
  };
  const auto large = errors(0.04);
  const auto middle = errors(0.02);
  const auto small = errors(0.01);
  for (const auto& [name, order] : std::map<std::string, double>{{"first_order", 2},
                                                                 {"f1", 2},
                                                                 {"second_order", 3},
                                                                 {"errico", 3},
                                                                 {"trapezoid", 3},
                                                                 {"midpoint", 3},
                                                                 {"f2", 3},
                                                                 {"f2_plus", 3},
                                                                 {"gauss_legendre_1", 3},
                                                                 {"simpson", 5},
                                                                 {"incremental_simpson", 5},
                                                                 {"gauss_legendre_2", 5}}) {
    CAPTURE(name);
    // The next term biases an observed order in proportion to the increment; this takes that out.
    const double coarse = std::log2(large.at(name) / middle.at(name));
    const double fine = std::log2(middle.at(name) / small.at(name));
    CHECK_THAT(2 * fine - coarse, WithinAbs(order, 0.15));
  }
  // Their leading terms are h^3 / 12 and h^3 / 24.
  CHECK_THAT(small.at("trapezoid") / small.at("midpoint"), within(0.01, 2));
  CHECK_THAT(std::log2(errors(0.1).at("gauss_legendre_3") / errors(0.05).at("gauss_legendre_3")),
             WithinAbs(7, 0.4));
}

TEST_CASE("For one Euler step of a bilinear model F2+ is exact, but not as the paper prints it") {
  const Sandbox box;
  box.must_run(
      lorenz96_twin(0) +
          "[[method]]\nplugin = '3dvar'\n[[diagnostic]]\nplugin = 'quadrature'\nlead = 0.01",
      {"--set", "model.scheme=euler", "--set", "model.dt=0.01", "--set", "truth.spinup=2"});
  CHECK(box.metric("error_percent.f2_plus") < 1e-10);
  CHECK(box.metric("error_percent.f2_plus_as_printed") > 1e-3);
}

TEST_CASE("Quadrature serves a filter on real data, against its later analyses") {
  const Sandbox box;
  const Reply reply = box.must_run(LinearProblem::experiment(box) +
                                   "[[method]]\nplugin = 'letkf'\nmembers = "
                                   "4\n[[diagnostic]]\nplugin = 'quadrature'\nlead = [2, 12]");
  CHECK(box.metric("error_percent.trapezoid@2") < 1e-9);
  CHECK_THAT(reply.out, says("7 of 14 forecasts were verified, against later analyses"));

  const Vector analyses = box.field("letkf", "analysis_mean");
  Vector start = box.field("letkf", "forecast_mean");
  const auto error = [&](Vector x) {
    for (int step = 0; step < 12; ++step)
      x = {0.9 * x[0] + 0.4 * x[1], -0.4 * x[0] + 0.9 * x[1] + 0.1 * x[2],
           0.2 * x[0] + 1.02 * x[2]};
    return squared_distance(x, ConstSpan(analyses).last(3));
  };
  CHECK_THAT(box.metric("true_change@12"), within(1e-10, error(analyses) - error(start)));
}

TEST_CASE("Without a tangent, quadrature gives the true change and says why no more") {
  const Sandbox box;
  const Reply reply = box.must_run(
      lorenz96_twin(5) +
          "[[method]]\nplugin = 'letkf'\nmembers = 3\n[[diagnostic]]\nplugin = 'quadrature'\nlead "
          "= 2",
      {"--set", "model.plugin=" + build_path("test_plugins/bare.so"), "--set", "time.interval=1"});
  CHECK_THAT(reply.out, says("has no tangent") && says("true_change") && !says("simpson"));
}

}  // namespace dalab::test
