// Solves the analysis of one domain by a factorisation, which any number of values then share.
#pragma once

#include "dalab/kit/algebra/vectors.hpp"
#include "local_problem.hpp"

namespace dalab {

class Decomposition {
 public:
  /// A Gram matrix rounds its small eigenvalues by 1e-16 of its largest. Beyond this trace that
  /// would show, so S is orthogonalised as it is.
  static constexpr double largest_trace_for_gram = 1e5;

  /// Processor cycles, roughly, for one domain and `chunks` calls of `apply`.
  static double cost(std::size_t members, std::size_t observations, std::size_t chunks);

  /// By the eigenvectors of the smaller of S'S and S S'.
  void prepare_by_gram(const LocalProblem& problem, std::size_t lane);

  /// By Jacobi rotations of the rows of S.
  void prepare_by_rotations(const LocalProblem& problem, std::size_t lane);

  /// As `Recurrence::apply`, with one domain's analysis in all lanes. Any thread may call it.
  void apply(double* anomalies) const;

 private:
  void gather(const LocalProblem& problem, std::size_t lane);
  void finish_from_rows();

  Matrix rows_;  ///< S, padded to whole lanes.
  Vector departures_;
  std::size_t members_ = 0;

  // A^(-1/2) = I + V' diag(factors) V, and the mean moves by the anomalies times `mean_weights`.
  Matrix directions_;
  Vector factors_;
  Vector mean_weights_;

  Matrix square_;
  Vector projected_;
  lanes::Buffer columns_;
  lanes::Buffer gram_;
};

}  // namespace dalab
