// One analysis of an ensemble in memory, for those who keep a cycle of their own.
#pragma once

#include "dalab/kit/algebra/vectors.hpp"
#include "planning/host_context.hpp"

namespace dalab::host {

/// The caller has checked that the sizes agree, and that all numbers are finite.
struct AnalysisInputs {
  ConstMatrixView ensemble;
  ConstMatrixView observed;  ///< Each member's values of the observations.
  ConstSpan values;
  ConstSpan error_std;
  Space space;
  std::span<const Location> locations;  ///< Both may be empty.
  std::span<const Location> observation_locations;
  std::uint64_t seed = 0;
};

/// `method` is a [[method]] block without `members`. Throws an `InputError`, or `Diverged`.
Matrix analyse_once(Node method, const AnalysisInputs& inputs, Registry& registry,
                    Services& services);

}  // namespace dalab::host
