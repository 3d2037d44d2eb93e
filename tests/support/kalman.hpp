// A small linear problem, with its exact answers by the textbook's dense formulas.
#pragma once

#include "support/sandbox.hpp"

namespace dalab::test {

/// Three values, four members, and six intervals of two steps. Two values are observed at every
/// step, from the start on.
struct LinearProblem {
  static constexpr std::size_t size = 3;
  static constexpr std::size_t cycles = 6;

  /// Writes the files, and returns an experiment without a method. The prior's covariance is
  /// diagonal, and that of its members exactly.
  static std::string experiment(const Sandbox& box);

  struct Answer {
    Vector means;  ///< At each cycle from 0 on.
    Vector variances;
  };

  /// `model_error` is the deviation of noise that is added after each interval.
  static Answer filter(double model_error = 0, double inflation = 1);

  /// By Rauch, Tung and Striebel's backward pass.
  static Answer smoother(double model_error = 0);
};

}  // namespace dalab::test
