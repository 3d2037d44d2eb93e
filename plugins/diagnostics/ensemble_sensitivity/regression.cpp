#include "regression.hpp"

#include <boost/math/special_functions/beta.hpp>

#include "dalab/kit/algebra/dense.hpp"
#include "dalab/kit/variational/minimise.hpp"

namespace sensitivity {

using namespace dalab;

Regression::Regression(ConstMatrixView members, ConstSpan responses, double ridge)
    : anomalies_(members), responses_(to_vector(responses)), covariances_(members.columns) {
  Moments moments;
  moments.compute(members);
  const double mean = sum(responses) / static_cast<double>(members.rows);
  const double factor = 1 / std::sqrt(static_cast<double>(members.rows - 1));
  for (std::size_t member = 0; member < members.rows; ++member) {
    add(anomalies_[member], -1, moments.mean);
    responses_[member] = factor * (responses[member] - mean);
  }
  scale(anomalies_.flat(), factor);
  multiply_transposed(anomalies_, responses_, covariances_);
  variances_ = moments.variance;
  ridge_ = ridge * sum(variances_) / static_cast<double>(members.columns);
}

// Among the values or among the members, whichever are fewer. Among the values each is scaled to
// unit variance first, so that their units do not decide what counts as singular.
Regression::Slopes Regression::full() const {
  const std::size_t members = anomalies_.rows();
  const std::size_t size = anomalies_.columns();
  const bool by_values = size < members;
  const std::size_t rank = std::min(members, size);
  Vector units(rank, 1);
  for (std::size_t i = 0; by_values && i < size; ++i)
    units[i] = variances_[i] > 0 ? 1 / std::sqrt(variances_[i]) : 0;
  Matrix vectors(rank, rank);
  add_gram(by_values ? Matrix(anomalies_) : transposed(anomalies_), vectors);
  for (std::size_t i = 0; i < rank; ++i) {
    vectors[i][i] += ridge_;
    for (std::size_t j = 0; j < rank; ++j) vectors[i][j] *= units[i] * units[j];
  }
  Vector values(rank);
  symmetric_eigen(vectors, values);

  Vector solution(rank);
  Matrix errors;
  bool is_regular = by_values && ridge_ == 0 && members > size + 1;
  for (std::size_t k = 0; k < rank; ++k) {
    if (values[k] <= 1e-12 * values.back()) {
      is_regular = false;
      continue;
    }
    for (std::size_t i = 0; i < rank; ++i) vectors[k][i] *= units[i];
    errors.append(vectors[k]);
    scale(errors[errors.rows() - 1], 1 / std::sqrt(values[k]));
    add(solution, dot(vectors[k], by_values ? covariances_ : responses_) / values[k], vectors[k]);
  }
  Slopes slopes{solution, {}};
  if (!by_values) {
    slopes.values.resize(size);
    multiply_transposed(anomalies_, solution, slopes.values);
  }
  if (!is_regular) return slopes;
  Vector fitted(members);
  multiply(anomalies_, slopes.values, fitted);
  const double rest =
      squared_distance(fitted, responses_) / static_cast<double>(members - size - 1);
  scale(errors.flat(), std::sqrt(rest));
  slopes.errors = std::move(errors);
  return slopes;
}

// Each slope has the usual standard error. Their errors are correlated as the members' shares in
// them are.
Regression::Slopes Regression::diagonal() const {
  Slopes slopes{{}, anomalies_};
  const double total = dot(responses_, responses_);
  const auto freedom = static_cast<double>(anomalies_.rows() - 2);
  for (std::size_t i = 0; i < variances_.size(); ++i) {
    const double slope = variances_[i] > 0 ? covariances_[i] / variances_[i] : 0;
    slopes.values.push_back(slope);
    double squares = 0;
    for (std::size_t member = 0; member < anomalies_.rows(); ++member) {
      double& share = slopes.errors[member][i];
      share *= responses_[member] - slope * anomalies_[member][i];
      squares += share * share;
    }
    const double variance =
        std::max(total - slope * covariances_[i], 0.0) / (freedom * variances_[i]);
    for (std::size_t member = 0; squares > 0 && member < anomalies_.rows(); ++member)
      slopes.errors[member][i] *= std::sqrt(variance / squares);
  }
  return slopes;
}

// Student's two-sided test, in terms of the squared correlation.
Vector Regression::p_values() const {
  const double total = dot(responses_, responses_);
  const auto freedom = static_cast<double>(anomalies_.rows() - 2);
  Vector chances;
  for (std::size_t i = 0; i < variances_.size(); ++i) {
    const double both = total * variances_[i];
    const double explained = both > 0 ? std::min(covariances_[i] * covariances_[i] / both, 1.0) : 0;
    chances.push_back(boost::math::ibetac(0.5, freedom / 2, explained));
  }
  return chances;
}

Vector Regression::localized(const Geometry& geometry, const Localization& localization,
                             const Location& response) const {
  const auto locations = geometry.locations().first(anomalies_.columns());
  const Space space = geometry.space();
  const Matrix columns = transposed(anomalies_);
  const SpatialIndex index(space, locations);
  std::vector<std::vector<std::uint32_t>> neighbours(locations.size());
  std::vector<Vector> entries(locations.size());
  Vector tapered = covariances_;
  for (std::size_t i = 0; i < locations.size(); ++i) {
    index.near(locations[i], localization.radius, neighbours[i]);
    for (const std::uint32_t j : neighbours[i]) {
      entries[i].push_back(localization.weight(space, locations[i], locations[j]) *
                           dot(columns[i], columns[j]));
    }
    tapered[i] *= localization.weight(space, locations[i], response);
  }
  const auto product = [&](ConstSpan in, Span out) {
    for (std::size_t i = 0; i < in.size(); ++i) {
      out[i] = ridge_ * in[i];
      for (std::size_t k = 0; k < entries[i].size(); ++k)
        out[i] += entries[i][k] * in[neighbours[i][k]];
    }
  };
  Vector slopes(locations.size());
  if (!solve_checked(product, tapered, slopes, 1e-9, 1000 + 50 * slopes.size())) {
    throw std::runtime_error(
        "the localized covariance cannot be inverted; give a 'ridge' or a shorter radius");
  }
  return slopes;
}

}  // namespace sensitivity
