#pragma once

#include "dalab/kit/algebra/vectors.hpp"
#include "dalab/random.hpp"

namespace dalab {

/// I + S'S and I + S S', by the eigenvectors of the smaller. S has a row for each independent
/// direction of a prior, with its whitened values of the observations.
class DALAB_API LowRank {
 public:
  /// Whether a matrix is small enough: up to 3000 along one side, and 5e7 entries.
  static bool serves(std::size_t rows, std::size_t columns);

  explicit LowRank(Matrix rows);

  /// Of both.
  double log_determinant() const;

  /// (d' (I + S'S)^-1 d + the log determinant) / 2
  double cost(ConstSpan departures) const;

  /// Multiplies by the inverse of the symmetric root of I + S S'.
  void shrink(Span direction) const;

 private:
  bool is_by_rows() const { return rows_.rows() <= rows_.columns(); }

  Matrix rows_;
  Matrix vectors_;
  Vector values_;
};

/// Standard normal rows in pairs of opposite sign. With four times as many rows as columns, or
/// more, their covariance is exactly the identity. `count` is even.
DALAB_API Matrix balanced_draws(std::size_t count, std::size_t columns, Random random);

}  // namespace dalab
