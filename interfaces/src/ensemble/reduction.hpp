// Solves the analysis of one domain by making the smaller of S'S and S S' tridiagonal. Any number
// of values then share that, and its cost hardly depends on the spread.
#pragma once

#include "../algebra/tridiagonal.hpp"
#include "local_problem.hpp"

namespace dalab {

class Reduction {
 public:
  /// A Gram matrix rounds its small eigenvalues by 1e-16 of its largest. Beyond this trace that
  /// would show.
  static constexpr double largest_trace = 1e5;

  /// Processor cycles, roughly, for one domain and that many chunks of its values.
  static double cost(std::size_t members, std::size_t observations, std::size_t chunks);

  void reduce(const LocalProblem& problem, std::size_t lane);

  /// After `reduce`: the trace of S A^-1 S'.
  double degrees_of_freedom() const { return gram_.resolved_trace(1); }

  /// After `reduce`: gets ready to be applied to that many values.
  void prepare(std::size_t values);

  /// As `Recurrence::apply`, for several chunks, with one domain's analysis in all lanes. Any
  /// thread may call it.
  void apply(double* anomalies, std::size_t chunks) const;

 private:
  void reduce_among_members(const LocalProblem& problem);
  void reduce_among_observations(const LocalProblem& problem);
  void apply_reflected(double* block, std::size_t chunks, double* shifts) const;

  std::size_t members_ = 0;
  std::vector<LocalProblem::Weighed> near_;
  Tridiagonal gram_;
  Tridiagonal::Function function_;
  lanes::Strided rows_{};          ///< S, if the Gram matrix is among the observations.
  Vector mean_weights_;            ///< In the reflected basis.
  const double* whole_ = nullptr;  ///< The analysis as a matrix, if there are many values.
  lanes::Buffer row_buffer_;
  lanes::Buffer other_buffer_;
};

}  // namespace dalab
