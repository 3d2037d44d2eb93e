// Estimated parameters follow the state. These let plugins that know only the state serve both.
#pragma once

#include <memory>

#include "dalab/covariance.hpp"
#include "dalab/observations.hpp"
#include "planning/parameter_prior.hpp"

namespace dalab::host {

/// Adds independent errors of the parameters. The result does not outlive `of_state`.
/// With no deviations it is zero for the parameters, which follow `size` values.
/// With a null `of_state` it is zero for the state.
std::unique_ptr<Covariance> widen(const Covariance* of_state, std::size_t size,
                                  Vector parameter_deviations);

/// Shows `observer` only the first `size` values; at the time `start`, with the starting values
/// that are among the unknowns. The result outlives neither.
std::unique_ptr<ObservationOperator> widen(const ObservationOperator& observer, std::size_t size,
                                           std::span<const Unknown> unknowns = {},
                                           double start = 0);

}  // namespace dalab::host
