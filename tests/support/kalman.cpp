#include "support/kalman.hpp"

#include <fmt/format.h>

#include <Eigen/LU>

namespace dalab::test {
namespace {

using Eigen::Matrix3d, Eigen::Vector3d;

constexpr int steps = 2 * LinearProblem::cycles;

Matrix3d model() { return Matrix3d{{0.9, 0.4, 0.0}, {-0.4, 0.9, 0.1}, {0.2, 0.0, 1.02}}; }
Vector3d prior_mean() { return {1, -2, 0.5}; }
Vector3d prior_deviations() { return {1, 2, 0.5}; }
double value_of(int step, int index) { return std::sin(step + 2.0 * index) + index; }
double error_of(int index) { return index == 0 ? 0.7 : 1.3; }

struct Gaussian {
  Vector3d mean;
  Matrix3d covariance;
};

struct Pass {
  std::vector<Gaussian> forecasts;
  std::vector<Gaussian> analyses;
};

Pass forward(double model_error, double inflation) {
  Pass pass;
  Gaussian x{prior_mean(), prior_deviations().cwiseAbs2().asDiagonal()};
  for (int step = 0; step <= steps; ++step) {
    if (step > 0) x = {model() * x.mean, model() * x.covariance * model().transpose()};
    if (step > 0 && step % 2 == 0) x.covariance.diagonal().array() += model_error * model_error;
    if (step == 0 || step % 2 == 1) x.covariance *= inflation;
    pass.forecasts.push_back(x);
    for (const int index : {0, 2}) {
      const Vector3d gain = x.covariance.col(index) /
                            (x.covariance(index, index) + error_of(index) * error_of(index));
      x = {x.mean + gain * (value_of(step, index) - x.mean[index]),
           x.covariance - gain * x.covariance.row(index)};
    }
    pass.analyses.push_back(x);
  }
  return pass;
}

LinearProblem::Answer at_cycles(const std::vector<Gaussian>& all) {
  LinearProblem::Answer answer;
  for (std::size_t step = 0; step < all.size(); step += 2) {
    for (int i = 0; i < 3; ++i) {
      answer.means.push_back(all[step].mean[i]);
      answer.variances.push_back(all[step].covariance(i, i));
    }
  }
  return answer;
}

std::string line(const Vector3d& row) {
  return fmt::format("{:.17e},{:.17e},{:.17e}\n", row[0], row[1], row[2]);
}

}  // namespace

std::string LinearProblem::experiment(const Sandbox& box) {
  box.write("matrix.csv", line(model().row(0)) + line(model().row(1)) + line(model().row(2)));
  std::string members;
  for (const Vector3d& signs :
       {Vector3d(1, 1, 1), Vector3d(1, -1, -1), Vector3d(-1, 1, -1), Vector3d(-1, -1, 1)}) {
    members += line(prior_mean() + std::sqrt(0.75) * signs.cwiseProduct(prior_deviations()));
  }
  box.write("members.csv", members);
  std::string observations = "time,index,value,error_std\n";
  for (int step = 0; step <= steps; ++step) {
    for (const int index : {0, 2}) {
      observations +=
          fmt::format("{},{},{},{}\n", step, index, value_of(step, index), error_of(index));
    }
  }
  box.write("obs.csv", observations);
  return R"([model]
plugin = "linear"
matrix = "matrix.csv"
[time]
interval = 2
cycles = 6
[prior]
file = "members.csv"
[[observations]]
name = "all"
file = "obs.csv"
)";
}

LinearProblem::Answer LinearProblem::filter(double model_error, double inflation) {
  return at_cycles(forward(model_error, inflation).analyses);
}

LinearProblem::Answer LinearProblem::smoother(double model_error) {
  auto [forecasts, smoothed] = forward(model_error, 1);
  for (std::size_t step = steps; step-- > 0;) {
    const Gaussian& next = forecasts[step + 1];
    const Matrix3d gain =
        smoothed[step].covariance * model().transpose() * next.covariance.inverse();
    smoothed[step].mean += gain * (smoothed[step + 1].mean - next.mean);
    smoothed[step].covariance +=
        gain * (smoothed[step + 1].covariance - next.covariance) * gain.transpose();
  }
  return at_cycles(smoothed);
}

}  // namespace dalab::test
