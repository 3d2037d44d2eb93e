// x^(-1/2) as a short sum of shifted inverses (Hale, Higham and Trefethen 2008, method 3).
#pragma once

#include "dalab/views.hpp"

namespace dalab {

/// x^(-1/2) is the sum of weights[j] / (x + shifts[j]), to 1e-13 of itself.
struct InverseRoot {
  static constexpr double largest_condition = 0x1p63;

  /// For x from 1 to at least `condition`. Any thread may call it.
  static const InverseRoot& covering(double condition);

  Vector shifts;
  Vector weights;
};

}  // namespace dalab
