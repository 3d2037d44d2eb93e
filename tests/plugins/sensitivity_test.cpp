#include <fmt/format.h>

#include <Eigen/Eigenvalues>
#include <numbers>

#include "dalab/kit/authoring/forecaster.hpp"
#include "support/catch.hpp"
#include "support/sandbox.hpp"
#include "support/textbook.hpp"
#include "support/workbench.hpp"

namespace dalab::test {
namespace {

constexpr const char* ring = "[model]\nplugin = 'lorenz96'\nsize = 12\ndt = 0.01\n";

Vector start() { return Workbench(ring).spun_up(); }

std::string study(const std::string& keys) {
  std::string list;
  for (const double value : start()) list += fmt::format("{},", value);
  return fmt::format("{}[truth]\ninitial = [{}]\n[[diagnostic]]\nlabel = 'd'\n{}", ring, list,
                     keys);
}

// Of 30 steps, by central differences.
Eigen::MatrixXd propagator() {
  const Workbench bench(ring);
  Eigen::MatrixXd m = Eigen::MatrixXd::Zero(12, 12);
  for (int j = 0; j < 12; ++j) {
    for (const double side : {1e-5, -1e-5}) {
      Vector state = start();
      state[static_cast<std::size_t>(j)] += side;
      forecast(bench.model(), bench.schedule(), state, 0, 30);
      m.col(j) += Eigen::Map<Eigen::VectorXd>(state.data(), 12) / (2 * side);
    }
  }
  return m;
}

}  // namespace

TEST_CASE("The adjoint gradient is the propagator's row, taken in the chosen inner product") {
  const Sandbox box;
  box.must_run(
      study("plugin = 'adjoint_sensitivity'\nlead = 0.3\nresponse = { kind = 'mean', region.x = "
            "[11, 0] }\n"
            "norm = { kind = 'weighted', weights = 4 }"));
  const Eigen::MatrixXd m = propagator();
  const Eigen::VectorXd expected = (m.row(11) + m.row(0)) / 8;
  const Vector gradients = netcdf_values(box / "out/diagnostics/d.gradient.nc", "gradient");
  CHECK(gap(ConstSpan(gradients).first(12), {expected.data(), 12}) < 1e-8);
  CHECK(gradients.size() == 372);
  CHECK(gradients.back() == 0.125);
  CHECK_THAT(box.metric("gradient_norm"), within(1e-8, 2 * expected.norm()));
}

TEST_CASE(
    "Every response's predicted change is the true one at small amplitudes, and not at large") {
  const std::string response = GENERATE(
      "'energy'", "{ kind = 'point', location = 2.5 }",
      "{ kind = 'error', norm.region.indices = [1, 2, 3] }",
      "{ kind = 'energy', norm = { kind = 'covariance', covariance = { plugin = 'correlated', std "
      "= 2, length_scale = 1 } } }",
      "{ kind = 'operator', operator = { plugin = 'points', stride = 5, transform = 'square' } }");
  const Sandbox box;
  box.must_run(
      study("plugin = 'adjoint_sensitivity'\nlead = 0.3\namplitudes = [1e-6, 10]\nresponse = " +
            response));
  CHECK_THAT(box.metric("true_over_predicted@1e-06"), WithinAbs(1, 1e-5));
  CHECK_THAT(box.metric("true_over_predicted@10"), !WithinAbs(1, 0.02));
}

TEST_CASE("Ensemble sensitivity tends to the adjoint's as members grow and spread shrinks") {
  const Sandbox box;
  const auto error = [&](int members, double spread, const std::string& form) {
    box.must_run(
        "repeats = 6\n" +
        study(fmt::format("plugin = 'ensemble_sensitivity'\nlead = 0.3\nmembers = {}\nstd = {}\n"
                          "response = {{ kind = 'point', index = 4 }}\nlocalization.radius = 6",
                          members, spread)));
    return box.metric("relative_error." + form);
  };
  CHECK(error(8, 1e-6, "full") > 0.3);
  CHECK(error(14, 1e-6, "full") < 1e-5);
  CHECK_THAT(error(40, 1e-2, "full") / error(40, 1e-4, "full"), within(0.05, 100));
  CHECK(error(1000, 0.5, "full") < error(40, 0.5, "full") / 2);
  CHECK_THAT(error(6400, 1e-6, "diagonal"), within(0.25, std::sqrt(11 / 6400.0)));
  CHECK(error(6, 1e-6, "localized") < error(6, 1e-6, "diagonal"));
}

TEST_CASE("Ensemble sensitivity finds significance by chance as often as its level says") {
  const Sandbox box;
  box.must_run(
      "repeats = 20\n[model]\nplugin = 'lorenz96'\nsize = 400\n[truth]\nspinup = "
      "5\n[[diagnostic]]\n"
      "plugin = 'ensemble_sensitivity'\nlead = 0.05\nmembers = 12\nresponse = { kind = 'point', "
      "index = 0 }");
  CHECK_THAT(box.metric("significant_fraction"), WithinAbs(0.052, 0.008));
}

TEST_CASE("Ensemble sensitivity takes a filter's own ensemble, and leaves other methods out") {
  const Sandbox box;
  const Reply reply =
      box.must_run(lorenz96_twin(60) +
                       "[[method]]\nplugin = 'letkf'\nmembers = 80\n[[method]]\nplugin = "
                       "'3dvar'\n[[diagnostic]]\n"
                       "plugin = 'ensemble_sensitivity'\nensemble = 'filter'\nlead = 0.1",
                   {"--set", "model.size=10", "--set", "time.cycles=10"});
  CHECK(box.metric("similarity.full", "letkf") > 0.95);
  CHECK_THAT(reply.err, says("'3dvar' is left out"));
}

TEST_CASE("Singular vectors equal the dense ones under norms that are not trivial") {
  const bool trailing = GENERATE(false, true);
  const Sandbox box;
  box.must_run(study(fmt::format(R"(plugin = "singular_vectors"
lead = 0.3
trailing = {}
initial_norm = {{ kind = "covariance", covariance = {{ plugin = "correlated", std = 0.5, length_scale = 1 }} }}
final_norm = {{ kind = "weighted", weights = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12] }})",
                                 trailing)));
  Eigen::MatrixXd b(12, 12);
  for (int i = 0; i < 144; ++i) {
    const int apart = std::abs(i / 12 - i % 12);
    b(i) = 0.25 * gaspari_cohn(std::min(apart, 12 - apart), 2 * std::sqrt(10.0 / 3));
  }
  const Eigen::MatrixXd root = Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd>(b).operatorSqrt();
  const Eigen::MatrixXd m = propagator();
  const Eigen::MatrixXd a =
      Eigen::VectorXd::LinSpaced(12, 1, 12).cwiseSqrt().asDiagonal() * m * root;
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> dense(a.transpose() * a);
  const Vector initial = netcdf_values(box / "out/diagnostics/d.initial.nc", "initial");
  const Vector evolved = netcdf_values(box / "out/diagnostics/d.evolved.nc", "evolved");
  for (std::size_t k = 0; k < 3; ++k) {
    const auto place = static_cast<Eigen::Index>(11 - k);
    CHECK_THAT(box.metric(fmt::format("growth.{}", k + 1)),
               within(1e-8, std::sqrt(dense.eigenvalues()[place])));
    Eigen::VectorXd vector = root * dense.eigenvectors().col(place);
    vector *= std::copysign(1, vector[0] * initial[12 * k]);
    const Eigen::VectorXd grown = m * vector;
    CHECK(gap(ConstSpan(initial).subspan(12 * k, 12), {vector.data(), 12}) < 1e-7);
    CHECK(gap(ConstSpan(evolved).subspan(12 * k, 12), {grown.data(), 12}) < 1e-7);
  }
  if (trailing)
    CHECK_THAT(box.metric("inverse_growth"), within(1e-6, 1 / std::sqrt(dense.eigenvalues()[0])));
}

TEST_CASE("Lanczos' singular values are the dense ones, however small, large or repeated") {
  const double weight = GENERATE(1e-24, 1.0, 1e24);
  const Sandbox box;
  // At rest the ring has no preferred place, so its values come in pairs.
  const std::string keys = fmt::format(
      "[[diagnostic]]\nplugin = 'singular_vectors'\nlead = 0.2\ncount = 4\n"
      "final_norm = {{ kind = 'weighted', weights = {} }}\n",
      weight);
  box.must_run("[model]\nplugin = 'lorenz96'\nsize = 200\n[truth]\ninitial = 8\n" + keys +
               "label = 'lanczos'\n" + keys + "label = 'dense'\ntrailing = true");
  for (const char* metric : {"growth.1", "growth.2", "growth.3", "growth.4"})
    CHECK_THAT(box.metric(metric, "lanczos"), within(1e-8, box.metric(metric, "dense")));
}

TEST_CASE("Singular values are found over five orders of magnitude, at any scale") {
  const double unit = GENERATE(1e-60, 1.0, 1e60);
  const Vector leading{1, 1e-3, 1e-4, 3e-5, 2e-5};
  std::string matrix;
  for (std::size_t i = 0; i < 3600; ++i) {  // Its rows are those of a cosine transform, scaled.
    const std::size_t row = i / 60;
    const double cosine = std::cos(std::numbers::pi * (static_cast<double>(i % 60) + 0.5) *
                                   (static_cast<double>(row) + 0.5) / 60);
    matrix += fmt::format(
        "{:.17e}{}",
        unit * (row < 5 ? leading[row] : 1e-5 / static_cast<double>(row)) * cosine / std::sqrt(30),
        i % 60 == 59 ? "\n" : ",");
  }
  const Sandbox box;
  box.write("m.csv", matrix);
  box.must_run(fmt::format(
      "[model]\nplugin = 'linear'\nmatrix = 'm.csv'\n[truth]\ninitial = 0\n[[diagnostic]]\n"
      "plugin = 'singular_vectors'\nlead = 1\ncount = 5\ntrailing = {}",
      GENERATE(false, true)));
  for (std::size_t k = 0; k < 5; ++k)
    CHECK_THAT(box.metric(fmt::format("growth.{}", k + 1)), within(1e-5, unit * leading[k]));
}

TEST_CASE("Ensemble sensitivity's standard errors are in the norm of its values") {
  const Sandbox box;
  const auto first_row = [&](const std::string& norm) {
    box.must_run(study("plugin = 'ensemble_sensitivity'\nlead = 0.3\nstd = 0.5\n" + norm));
    return csv_records(box / "out/diagnostics/d.sensitivity.csv").at(0);
  };
  const Record plain = first_row("");
  const Record weighted = first_row("norm = { kind = 'weighted', weights = 100 }");
  for (const char* column : {"full", "full_se", "diagonal", "diagonal_se"})
    CHECK_THAT(std::stod(weighted.at(column)), within(1e-10, std::stod(plain.at(column)) / 100));
}

TEST_CASE("The Lyapunov exponents of a linear map are the logarithms of its eigenvalues") {
  const Sandbox box;
  box.write("m.csv", "0.25,1,3\n0,2,1\n0,0,0.8\n");
  box.must_run(
      "[model]\nplugin = 'linear'\nmatrix = 'm.csv'\ndt = 0.5\n[truth]\ninitial = "
      "0\n[[diagnostic]]\n"
      "plugin = 'lyapunov'\nlength = 20\ntransient = 20.5\nsteps = 3");
  CHECK_THAT(box.metric("exponent.1"), within(1e-9, 2 * std::log(2)));
  CHECK_THAT(box.metric("exponent.3"), within(1e-9, 2 * std::log(0.25)));
  CHECK_THAT(box.metric("kaplan_yorke"), within(1e-9, 2 + std::log(1.6) / std::log(4)));
}

TEST_CASE("The difference of two states of a rotation is their chord") {
  const Sandbox box;
  box.write("m.csv", "0.8,0.6\n-0.6,0.8\n");
  box.must_run(
      "[model]\nplugin = 'linear'\nmatrix = 'm.csv'\n[truth]\ninitial = [3, 4]\n[[diagnostic]]\n"
      "plugin = 'predictability'\nlength = 10\nlongest_lag = 4");
  CHECK_THAT(box.metric("saturation"), within(1e-12, 10 * std::sin(2 * std::acos(0.8))));
}

}  // namespace dalab::test
