// Solves the analysis of one domain by Jacobi rotations of the rows of S. That is slow, but keeps
// its digits however accurate some observations are.
#pragma once

#include "dalab/kit/algebra/vectors.hpp"
#include "local_problem.hpp"

namespace dalab {

class Rotations {
 public:
  void prepare(const LocalProblem& problem, std::size_t lane);

  /// As `Reduction` has these two.
  double degrees_of_freedom() const;
  void apply(double* anomalies, std::size_t chunks) const;

 private:
  std::size_t members_ = 0;
  Vector departures_;

  // A^(-1/2) = I + V' diag(factors) V, and the mean moves by the anomalies times `mean_weights`.
  Matrix directions_;  ///< V, padded to whole lanes.
  Vector factors_;
  Vector mean_weights_;
};

}  // namespace dalab
