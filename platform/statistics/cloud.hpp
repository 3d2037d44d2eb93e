// What samples of a distribution say, and how well they foretell an observation.
#pragma once

#include <array>

#include "dalab/kit/algebra/vectors.hpp"
#include "dalab/observations.hpp"

namespace dalab::host {

/// The probability below, and above, every interval that the results give.
constexpr double interval_tail = 0.05;

/// Of sorted values, the kth of n of which is taken to lie at k / (n + 1). A further draw then
/// falls below it with that probability.
double quantile(ConstSpan sorted, double probability);

/// A distribution, as equally likely rows and perhaps the estimate that they were drawn about.
struct Cloud {
  Matrix centre;  ///< One row, or none.
  Matrix draws;

  /// The centre, or else the mean; NaN with neither.
  Vector estimate(std::size_t columns) const;

  /// These are NaN with fewer than two draws.
  Vector variance(std::size_t columns) const;
  std::array<Vector, 2> interval(std::size_t columns) const;

  /// What a function makes of each row.
  Cloud mapped(std::size_t columns, FunctionRef<void(ConstSpan row, Span out)> function) const;

  /// The draws' values, or else the centre's.
  Vector column(std::size_t which) const;
};

struct Judgement {
  double crps;
  double covered;  ///< By the 90% interval. A count on its edge is covered in part.
};

Judgement judge_normal(double departure, double deviation);

/// Of the `i`th observation of a batch, where the model's value for it is any of `values`.
Judgement judge(const Observations& all, const Batch& batch, std::size_t i, ConstSpan values,
                Random& random);

}  // namespace dalab::host
