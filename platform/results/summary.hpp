// The tables that a run ends with.
#pragma once

#include "results/expectations.hpp"

namespace dalab::host {

std::string summary(const Plan& plan, std::span<const Outcome> outcomes,
                    std::span<const Verdict> verdicts);

}  // namespace dalab::host
