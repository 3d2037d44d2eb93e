// Is the difference between two methods real?
#pragma once

#include <limits>

#include "dalab/views.hpp"

namespace dalab::host {

struct Interval {
  double mean = std::numeric_limits<double>::quiet_NaN();
  double half_width = std::numeric_limits<double>::infinity();  ///< At 95%.

  bool excludes_zero() const { return mean - half_width > 0 || mean + half_width < 0; }
};

/// The mean of series of differences, one for each repeat, by Student's t on the means of batches.
/// From eight repeats on each is a batch. Fewer are cut into as many as twelve in all, but none
/// shorter than twenty times the series' memory, so a short run gives an infinite interval.
Interval mean_difference(std::span<const Vector> repeats);

}  // namespace dalab::host
