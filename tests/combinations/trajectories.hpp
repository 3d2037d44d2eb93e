// A Gaussian over a whole trajectory of the linear system, and its textbook update.
#pragma once

#include <Eigen/Cholesky>
#include <Eigen/Core>
#include <numbers>

#include "combinations/scenario.hpp"

namespace dalab::test {

struct Data;

/// The state at step t is means[t] + roots[t] w, with one standard normal vector w for all steps.
struct Trajectories {
  std::vector<Eigen::Vector4d> means;
  std::vector<Eigen::MatrixXd> roots;

  static Eigen::Vector4d stepped(const Eigen::Vector4d& x) {
    return Eigen::Vector4d(Scenario::stepped({x[0], x[1], x[2], x[3]}).data());
  }

  /// Beyond the last step it is a forecast.
  Eigen::Vector4d mean(Step step) const {
    return step < std::ssize(means) ? means[static_cast<std::size_t>(step)]
                                    : stepped(mean(step - 1));
  }

  Eigen::VectorXd variance(Step step) const {
    return roots[static_cast<std::size_t>(step)].rowwise().squaredNorm();
  }

  /// Each step multiplies the deviations by `widening`, and each interval adds `noise` to the
  /// state and the parameter.
  void advance(Step from, Step to, const Eigen::Vector4d& noise, const Eigen::Vector4d& widening) {
    means.resize(static_cast<std::size_t>(from) + 1);
    roots.resize(means.size());
    for (Step step = from + 1; step <= to; ++step) {
      means.push_back(stepped(means.back()));
      Eigen::MatrixXd root = roots.back();
      for (auto column : root.colwise()) column = widening.cwiseProduct(stepped(column));
      roots.push_back(root);
      if (noise.isZero() || step % Scenario::interval != 0) continue;
      for (auto& each : roots)
        each.conservativeResizeLike(Eigen::MatrixXd::Zero(4, root.cols() + 4));
      roots.back().rightCols(4).diagonal() = noise;
    }
  }

  void widen(Step from, double factor) {
    for (auto step = static_cast<std::size_t>(from); step < roots.size(); ++step)
      roots[step] *= factor;
  }

  void update(const Data& data, bool halves_the_gain);
};

inline Eigen::MatrixXd inverse(const Eigen::MatrixXd& positive) {
  return positive.llt().solve(Eigen::MatrixXd::Identity(positive.rows(), positive.rows()));
}

struct Data {
  std::vector<Scenario::Observation> all;
  double correlation = 0;  ///< Between the values 0 and 1 at one time.

  Eigen::VectorXd departures(const Trajectories& estimate) const {
    Eigen::VectorXd values(std::ssize(all));
    for (Eigen::Index i = 0; const Scenario::Observation& own : all)
      values[i++] = own.value - estimate.mean(own.step)[static_cast<Eigen::Index>(own.index)];
    return values;
  }

  Eigen::MatrixXd root_in(const Trajectories& estimate) const {
    Eigen::MatrixXd observed(std::ssize(all), estimate.roots[0].cols());
    for (Eigen::Index i = 0; const Scenario::Observation& own : all)
      observed.row(i++) = estimate.roots[static_cast<std::size_t>(own.step)].row(
          static_cast<Eigen::Index>(own.index));
    return observed;
  }

  double log_density(const Trajectories& prior) const {
    const Eigen::MatrixXd covariance =
        root_in(prior) * root_in(prior).transpose() + inverse(inverse_covariance());
    const Eigen::MatrixXd root = (2 * std::numbers::pi * covariance).llt().matrixL();
    return -departures(prior).dot(inverse(covariance) * departures(prior)) / 2 -
           root.diagonal().array().log().sum();
  }

  Eigen::MatrixXd inverse_covariance() const {
    Eigen::MatrixXd covariance = Eigen::MatrixXd::Zero(std::ssize(all), std::ssize(all));
    for (std::size_t i = 0; i < all.size(); ++i) {
      for (std::size_t j = 0; j < all.size(); ++j) {
        const bool is_pair = all[i].step == all[j].step && all[i].index + all[j].index == 1;
        covariance(static_cast<Eigen::Index>(i), static_cast<Eigen::Index>(j)) =
            all[i].error * all[j].error *
            (i == j    ? 1
             : is_pair ? correlation
                       : 0);
      }
    }
    return inverse(covariance);
  }
};

inline void Trajectories::update(const Data& data, bool halves_the_gain) {
  if (data.all.empty()) return;
  const Eigen::Index size = roots[0].cols();
  const Eigen::MatrixXd observed = data.root_in(*this);
  const Eigen::MatrixXd identity = Eigen::MatrixXd::Identity(size, size);
  const Eigen::MatrixXd weighed = observed.transpose() * data.inverse_covariance();
  const Eigen::MatrixXd covariance = inverse(identity + weighed * observed);
  const Eigen::VectorXd mean = covariance * (weighed * data.departures(*this));
  const Eigen::MatrixXd root = halves_the_gain ? Eigen::MatrixXd((identity + covariance) / 2)
                                               : Eigen::MatrixXd(covariance.llt().matrixL());
  for (std::size_t step = 0; step < means.size(); ++step) {
    means[step] += roots[step] * mean;
    roots[step] *= root;
  }
}

}  // namespace dalab::test
