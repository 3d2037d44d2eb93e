// The observations that runs are given, written out.
#pragma once

#include "planning/plan.hpp"
#include "storage/folder.hpp"

namespace dalab::host {

/// skipped.csv, if any observation of a file is left out.
void write_skipped(const Plan& plan, ResultFolder& folder);

/// export/: the first repeat's truth and drawn observations, and an experiment that reads them.
void export_twin(const Plan& plan, ResultFolder& folder);

}  // namespace dalab::host
