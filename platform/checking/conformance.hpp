// What every plugin of a kind must do. The shipped ones pass the same suites.
#pragma once

#include "checking/findings.hpp"
#include "planning/plan.hpp"

namespace dalab::host {

void check_model_conforms(const World& world, Findings& findings);
void check_operator_conforms(const World& world, const ObservationOperator& observer,
                             Findings& findings);
void check_covariance_conforms(const World& world, Covariance& given, Findings& findings);

/// The entry's method, or one of its diagnostics.
void check_cycling_conforms(const Entry& entry, const Section<DiagnosticSettings>* diagnostic,
                            Findings& findings);

/// A small model with every capability, on which plugins of the other kinds are checked.
Plugin probe_model();

}  // namespace dalab::host
