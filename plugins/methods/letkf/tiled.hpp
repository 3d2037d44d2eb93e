// The LETKF with its ensemble in a file. It forecasts and observes a few members at a time, and
// analyses a tile at a time.
#pragma once

#include "dalab/kit/ensemble/ensemble_filter.hpp"
#include "dalab/tiles.hpp"

namespace letkf {

/// The arguments but the last two outlive it.
std::unique_ptr<dalab::Method> tiled(const dalab::EnsembleFilter::Settings& settings,
                                     const dalab::Localizer& localizer,
                                     const dalab::Context& context,
                                     const dalab::Forecaster::Setup& forecast,
                                     const dalab::Tileable::Room& room);

}  // namespace letkf
