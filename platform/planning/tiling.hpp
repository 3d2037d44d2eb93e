#pragma once

#include "planning/plan.hpp"

namespace dalab::host {

/// For an entry with a `memory_mb`: sets its `spare_bytes`, or throws an `OptionError`.
void plan_tiles(Entry& entry, const Method& method, const Services& services);

}  // namespace dalab::host
