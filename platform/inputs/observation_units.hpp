#pragma once

#include "inputs/observation_file.hpp"

namespace dalab::host {

/// Brings a file's values to the units of the operator's sites, where both declare one. Returns the
/// factor that does the same for each row's error; `errors_are_given` says that the experiment
/// gives those. Throws an `InputError` where the two cannot agree.
Vector convert_units(ObservationFile& file, const ObservationOperator& observer,
                     bool errors_are_given, Warn warn);

}  // namespace dalab::host
