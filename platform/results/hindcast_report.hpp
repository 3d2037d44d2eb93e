#pragma once

#include "dalab/context.hpp"
#include "dalab/diagnostic.hpp"

namespace dalab::host {

/// What the samples of `Hindcasts` amount to: a table by lead, metrics and figures.
void report_hindcasts(const Pool& pool, const Schedule& schedule, Report& report);

}  // namespace dalab::host
