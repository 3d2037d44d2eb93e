#include "dalab/kit/algebra/low_rank.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "dalab/kit/algebra/dense.hpp"

namespace dalab {

bool LowRank::serves(std::size_t rows, std::size_t columns) {
  return std::min(rows, columns) <= 3000 &&
         static_cast<double>(rows) * static_cast<double>(columns) <= 5e7;
}

LowRank::LowRank(Matrix rows)
    : rows_(std::move(rows)), values_(std::min(rows_.rows(), rows_.columns())) {
  if (values_.empty()) return;
  vectors_.resize(values_.size(), values_.size());
  is_by_rows() ? add_gram(transposed(rows_), vectors_) : add_gram(rows_, vectors_);
  symmetric_eigen(vectors_, values_);
  for (double& value : values_) value = std::max(value, 0.0);  // Below 0 only by rounding.
}

double LowRank::log_determinant() const {
  double total = 0;
  for (const double value : values_) total += std::log1p(value);
  return total;
}

// By rows it is taken as the least of |w|^2 + |d - S'w|^2, in which no large terms cancel.
double LowRank::cost(ConstSpan departures) const {
  double total = log_determinant();
  Vector rest = to_vector(departures);
  if (!is_by_rows()) {
    for (std::size_t k = 0; k < values_.size(); ++k)
      total += std::pow(dot(vectors_[k], rest), 2) / (1 + values_[k]);
    return total / 2;
  }
  Vector projected(values_.size());
  Vector weights(values_.size());
  for (std::size_t row = 0; row < projected.size(); ++row) projected[row] = dot(rows_[row], rest);
  for (std::size_t k = 0; k < values_.size(); ++k)
    add(weights, dot(vectors_[k], projected) / (1 + values_[k]), vectors_[k]);
  for (std::size_t row = 0; row < weights.size(); ++row) add(rest, -weights[row], rows_[row]);
  return (total + dot(weights, weights) + dot(rest, rest)) / 2;
}

void LowRank::shrink(Span direction) const {
  if (values_.empty()) return;
  Vector given = to_vector(direction);
  if (!is_by_rows()) {
    given.resize(rows_.columns());
    multiply_transposed(rows_, direction, given);
  }
  Vector change(values_.size());
  for (std::size_t k = 0; k < values_.size(); ++k) {
    const double root = std::sqrt(1 + values_[k]);
    add(change, (is_by_rows() ? values_[k] : 1) * dot(vectors_[k], given) / (root * (1 + root)),
        vectors_[k]);
  }
  for (std::size_t row = 0; row < direction.size(); ++row)
    direction[row] -= is_by_rows() ? change[row] : dot(rows_[row], change);
}

Matrix balanced_draws(std::size_t count, std::size_t columns, Random random) {
  const std::size_t half = count / 2;
  Matrix by_column(columns, half);
  random.fill_normal(by_column.flat());
  const double length = std::sqrt(static_cast<double>(count - 1) / 2);
  for (std::size_t i = 0; 2 * columns <= half && i < columns; ++i) {
    for (std::size_t j = 0; j < i; ++j)
      add(by_column[i], -dot(by_column[i], by_column[j]) / (length * length), by_column[j]);
    scale(by_column[i], length / norm(by_column[i]));
  }
  Matrix draws(2 * half, columns);
  for (std::size_t row = 0; row < draws.rows(); ++row) {
    for (std::size_t i = 0; i < columns; ++i)
      draws[row][i] = (row % 2 == 0 ? 1 : -1) * by_column[i][row / 2];
  }
  return draws;
}

}  // namespace dalab
