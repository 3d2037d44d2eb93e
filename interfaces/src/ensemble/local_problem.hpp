// What the solvers of a local analysis are given.
//
// With S = W^(1/2) Y and A = I + S'S, the anomalies x of one state value become A^(-1/2) x, and
// its mean moves by x' A^(-1) Y' W d (Hunt et al. 2007, section 2.3). W holds the weights.
#pragma once

#include "../algebra/lanes.hpp"

namespace dalab {

/// Up to eight domains, with the observations that reach any of them.
struct LocalProblem {
  lanes::Strided anomalies;  ///< Y': a row per member, padded with zeros to whole lanes.
  const double* departures;
  const double* weights;  ///< Eight for each observation.

  std::size_t members() const { return anomalies.rows; }
  std::size_t observations() const { return anomalies.columns; }
};

}  // namespace dalab
