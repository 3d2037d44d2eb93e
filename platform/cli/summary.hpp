#pragma once

#include "library/run_experiment.hpp"

namespace dalab::host {

/// What a run ends with on the terminal.
std::string summary_text(const RunSummary& summary);

}  // namespace dalab::host
