#pragma once

#include <cstdint>

#include "dalab/random.hpp"

namespace dalab {

/// The distribution of an observation y about the model's value h for it.
///
/// `base` is the error that the experiment or the file gives. For a log-normal error it is the
/// deviation of log y, whose median is h. A Poisson count has the mean h, and no `base`. The others
/// have the deviation sqrt(base^2 + (fraction h)^2).
struct DALAB_API ErrorLaw {
  enum class Kind : std::uint8_t { normal, poisson, lognormal, laplace, student };

  Kind kind = Kind::normal;
  double fraction = 0;
  double degrees = 0;  ///< Student's; above 2.

  /// Its log density is `log_peak` less `cost`. The cost is 0 where h is y, and is infinite or NaN
  /// where h is ruled out. Laplace's corner is rounded off within `corner` deviations.
  double cost(double y, double h, double base, double corner = 0) const;
  double log_peak(double y, double base) const;

  /// Minus the cost's derivative by h.
  double pull(double y, double h, double base, double corner = 0) const;

  /// A positive stand-in for its second derivative, with which an iteration goes down.
  double curvature(double y, double h, double base, double corner = 0) const;

  /// That second derivative's mean over y: Fisher's information.
  double information(double h, double base) const;

  /// The mean of y is h times this.
  double mean_factor(double base) const;

  /// The deviation of y over that factor, where h itself has a mean and a variance.
  double deviation(double h, double base, double variance = 0) const;

  /// NaN where h is ruled out.
  double draw(double h, double base, Random& random) const;
};

}  // namespace dalab
