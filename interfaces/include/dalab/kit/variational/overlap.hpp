#pragma once

#include <algorithm>

#include "dalab/context.hpp"

namespace dalab {

/// A smoother's options `window` and `shift`.
struct Overlap {
  std::int64_t window = 1;
  std::int64_t shift = 1;

  void declare(Options& options) {
    options.add("window", window, "Its length, in intervals", between(1, 1e9));
    shift = window;
    options.add("shift", shift, "Intervals between analyses; by default the window", at_least(1));
  }

  void check() const {
    if (shift <= window) return;
    throw OptionError("shift", "is " + std::to_string(shift) +
                                   ", but must be at most the window, " + std::to_string(window));
  }

  MethodTraits traits(MethodTraits rest) const {
    rest.shift = shift;
    rest.reach = window;
    rest.smoother = true;
    return rest;
  }

  /// Where the window starts that follows an analysis at `step`.
  Step start_after(Step step, const Schedule& schedule) const {
    return std::max<Step>(0, step - (window - shift) * schedule.interval);
  }
};

}  // namespace dalab
