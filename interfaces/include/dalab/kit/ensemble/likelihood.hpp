// The log density of observations with normal errors, given a forecast's members.
#pragma once

#include "dalab/kit/ensemble/localizer.hpp"
#include "dalab/observations.hpp"

namespace dalab {

/// The forecast has the members' `mean`, and their covariance times `inflation`. NaN if there are
/// over 3000 of both members and observations.
DALAB_API double log_likelihood(const Observations& observations, ConstMatrixView observed,
                                ConstSpan mean, double inflation);

/// The same for one independent observation after another, each of which corrects the forecast of
/// those near it, as in the serial filter. With weights of 1 that is the joint density.
DALAB_API double log_likelihood(const Observations& observations, ConstMatrixView observed,
                                ConstSpan mean, double inflation, const Localizer& localizer);

}  // namespace dalab
