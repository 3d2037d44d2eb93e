#pragma once

#include "results/comparison.hpp"

namespace dalab::host {

/// What a reader of the rankings has to know, in sentences: what they were compared on, why some
/// were not, and where a sweep's best value lies at its edge.
std::vector<std::string> caveats(std::span<const Ranking> rankings);

}  // namespace dalab::host
