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
///
/// Each repeat is a batch, since a difference may last as long as its run. A single one is cut into
/// at most twelve, none shorter than twenty times the series' memory, so a short run gives an
/// infinite interval. Repeats that `share_data` do not sample the observations' noise: their mean
/// series is cut in the same way, and the wider of the two intervals is given.
Interval mean_difference(std::span<const Vector> repeats, bool share_data = false);

}  // namespace dalab::host
