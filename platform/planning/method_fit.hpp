#pragma once

#include "planning/plan.hpp"

namespace dalab::host {

/// Whether a method takes the model's noise, the parameters' drift and the errors' distributions.
/// Throws an `OptionError` about what it cannot take, and warns of what it only approximates.
void check_fit(Entry& entry, const Borrowed& borrowed, Listener& listener);

/// Decides what the host makes of its posterior. Throws an `OptionError` about a key of the
/// experiment's [scores] or [output].
void choose_outputs(Entry& entry);

}  // namespace dalab::host
