#include "dalab/kit/ensemble/member_space.hpp"

#include <algorithm>
#include <cmath>

#include "dalab/errors.hpp"
#include "dalab/kit/algebra/dense.hpp"
#include "dalab/kit/ensemble/ensemble.hpp"

namespace dalab {

MemberSpace::MemberSpace(ConstMatrixView anomalies)
    : anomalies_(anomalies), vectors_(anomalies.rows, anomalies.rows), values_(anomalies.rows) {
  add_gram(transposed(anomalies), vectors_);
  symmetric_eigen(vectors_, values_);
  if (values_.back() > 1e11) {
    throw std::runtime_error(
        "the spread is over 300,000 times the observations' error, which only 'letkf' and 'eakf' "
        "resolve");
  }
  for (double& value : values_) value = std::max(value, 0.0);  // Below 0 only by rounding.
}

Matrix MemberSpace::function(FunctionRef<double(double)> f) const {
  Matrix scaled = vectors_;
  for (std::size_t k = 0; k < values_.size(); ++k) scale(scaled[k], f(values_[k]));
  Matrix result(values_.size(), values_.size());
  multiply(transposed(vectors_), scaled, result);
  return result;
}

Vector MemberSpace::solve(double ridge, ConstSpan b) const {
  Vector solution(values_.size());
  for (std::size_t k = 0; k < values_.size(); ++k)
    add(solution, dot(vectors_[k], b) / (ridge + values_[k]), vectors_[k]);
  return solution;
}

Vector MemberSpace::project(ConstSpan departures) const {
  Vector projected(values_.size());
  multiply(anomalies_, departures, projected);
  return projected;
}

MemberSpace::Hyperprior MemberSpace::hyperprior(double certainty) const {
  const auto members = static_cast<double>(values_.size());
  const double offset = (members + 1) / members;
  const double count = members / (members - 1);
  double unobserved = 0;
  for (const double value : values_) unobserved += 1 / (members * (1 + value));
  const double correction = std::pow(offset / count, unobserved / 2);
  return {certainty * offset / correction, certainty * count * correction};
}

// The dual cost is offset / z + count log z - z sum(b^2 / (1 + z lambda)), with b = V Y d. Its
// slope is followed from z = 1 to the nearest minimum.
double MemberSpace::finite_size_inflation(ConstSpan departures, double certainty) const {
  const Hyperprior prior = hyperprior(certainty);
  Vector b(values_.size());
  multiply(vectors_, project(departures), b);
  const auto falls = [&](double z) {
    double slope = (prior.count - prior.offset / z) / z;
    for (std::size_t k = 0; k < b.size(); ++k) slope -= std::pow(b[k] / (1 + z * values_[k]), 2);
    return slope < 0;
  };
  double low = 1;
  double high = 1;
  while (falls(high) && high < 1e12) low = std::exchange(high, 1.2 * high);
  while (!falls(low) && low > 1e-12) high = std::exchange(low, low / 1.2);
  while (high - low > 1e-12 * high) (falls((low + high) / 2) ? low : high) = (low + high) / 2;
  return high;
}

Matrix gain_weights(ConstMatrixView anomalies, ConstSpan departures,
                    const FunctionRef<Random(std::size_t)>* stream) {
  const std::size_t members = anomalies.rows;
  const MemberSpace space(anomalies);
  Matrix noise(members, departures.size());
  for (std::size_t member = 0; stream != nullptr && member < members; ++member)
    (*stream)(member).fill_normal(noise[member]);
  scale(noise.flat(), 1 / std::sqrt(static_cast<double>(members - 1)));
  Moments of_noise;
  of_noise.compute(noise);

  Matrix weights;
  for (std::size_t member = 0; member < members; ++member) {
    Vector own = difference(departures, of_noise.mean);
    add(own, 1, noise[member]);
    add(own, stream != nullptr ? -1 : -0.5, anomalies[member]);
    weights.append(space.solve(1, space.project(own)));
    weights[member][member] += 1;
  }
  return weights;
}

void kalman_influence(const Observations& observations, ConstMatrixView anomalies, double factor,
                      ConstMatrixView changes, MatrixView responses) {
  Matrix whitened(anomalies);
  scale(whitened.flat(), std::sqrt(factor));
  for (std::size_t row = 0; row < whitened.rows(); ++row) observations.whiten(whitened[row]);
  const MemberSpace space(whitened);
  for (std::size_t row = 0; row < changes.rows; ++row) {
    Vector change = to_vector(changes[row]);
    observations.whiten(change);
    multiply_transposed(anomalies, space.solve(1, space.project(change)), responses[row]);
    scale(responses[row], std::sqrt(factor));
  }
}

void posterior_influence(const Observations& observations, ConstMatrixView observed, ConstSpan mean,
                         ConstSpan weights, ConstMatrixView changes, MatrixView responses) {
  Matrix weighed(changes);
  for (std::size_t row = 0; row < changes.rows; ++row) observations.weigh(weighed[row]);
  fill(responses.flat(), 0);
  for (std::size_t member = 0; member < observed.rows; ++member) {
    const Vector anomaly = difference(observed[member], mean);
    for (std::size_t row = 0; row < changes.rows; ++row)
      add(responses[row], weights[member] * dot(anomaly, weighed[row]), anomaly);
  }
}

}  // namespace dalab
