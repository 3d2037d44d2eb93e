#pragma once

#include "dalab/kit/ensemble/transform_filter.hpp"
#include "dalab/ranks.hpp"

namespace letkf {

/// The cycle of `TransformFilter` on several ranks, which forecast by member and analyse by domain.
/// Every value meets the same arithmetic as on one, so the bits are the same.
std::unique_ptr<dalab::Method> distributed(const dalab::EnsembleFilter::Settings& settings,
                                           const dalab::Localizer& localizer,
                                           const dalab::Context& context,
                                           dalab::Forecaster::Setup forecast,
                                           const dalab::Ranks& ranks);

}  // namespace letkf
