// From a plan to its finished results.
#pragma once

#include "cli/commands.hpp"
#include "running/runner.hpp"

namespace dalab::host {

/// The files that must not be another's, for the experiment to start.
std::vector<std::string> planned_files(const Plan& plan);

/// Makes the runs that the folder lacks, writes all results, and prints their summary.
ExitStatus conduct(const Plan& plan, const Runtime& runtime, ResultFolder& folder,
                   bool prints_timing);

}  // namespace dalab::host
