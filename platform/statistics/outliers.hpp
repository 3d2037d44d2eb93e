// Finds an observation that is more likely a fill value, or in another unit, than a measurement.
#pragma once

#include <optional>

#include "dalab/method.hpp"

namespace dalab::host {

/// In standard deviations of the departure.
constexpr double absurd_departure = 20;

/// The place among `all` of the batch's first that is so far from the forecast. For a method that
/// does not say its forecast's variance, that of its values across the batch stands in, plus the
/// largest of the run's first prior.
std::optional<std::size_t> first_absurd(const Observations& all, const Batch& batch,
                                        const Analysis& analysis, double widest_prior);

}  // namespace dalab::host
