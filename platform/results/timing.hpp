// Where each row's time went, for one repeat.
#pragma once

#include "results/outcome.hpp"

namespace dalab::host {

std::string timing_csv(std::span<const Outcome> outcomes);
std::string timing_table(std::span<const Outcome> outcomes);

}  // namespace dalab::host
