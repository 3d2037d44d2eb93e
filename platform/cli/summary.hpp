#pragma once

#include "library/run_experiment.hpp"

namespace dalab::host {

/// What a run ends with on the terminal.
std::string summary_text(const RunSummary& summary);

/// What `validate` prints. `subject` names the experiment.
std::string plan_text(const Plan& plan, const std::string& subject);

}  // namespace dalab::host
