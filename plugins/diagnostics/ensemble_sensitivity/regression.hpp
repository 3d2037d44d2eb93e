// Regressions of a response on an ensemble's starting states.
#pragma once

#include "dalab/kit/ensemble/ensemble.hpp"
#include "dalab/kit/space/localization.hpp"

namespace sensitivity {

using dalab::Vector;

class Regression {
 public:
  /// `ridge` is added to the covariance's diagonal, as a fraction of the mean variance.
  Regression(dalab::ConstMatrixView members, dalab::ConstSpan responses, double ridge);

  struct Slopes {
    Vector values;
    /// E, where E'E is the covariance of their errors; empty if there are too few members to say.
    dalab::Matrix errors;
  };

  /// With the whole covariance: its pseudo-inverse, or its inverse with the ridge.
  Slopes full() const;

  /// Each value as if the others were not there.
  Slopes diagonal() const;

  /// For each value, the chance of a correlation as large where there is none.
  Vector p_values() const;

  /// With both covariances tapered (Hacker and Lei 2015).
  Vector localized(const dalab::Geometry& geometry, const dalab::Localization& localization,
                   const dalab::Location& response) const;

 private:
  dalab::Matrix anomalies_;  ///< These two are divided by sqrt(members - 1).
  Vector responses_;
  Vector variances_;
  Vector covariances_;
  double ridge_;
};

}  // namespace sensitivity
