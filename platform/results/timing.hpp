// Where each row's time went, for one repeat.
#pragma once

#include "messages/wording.hpp"
#include "results/outcome.hpp"

namespace dalab::host {

std::string timing_csv(std::span<const Outcome> outcomes);
std::vector<Row> timing_rows(std::span<const Outcome> outcomes);

}  // namespace dalab::host
