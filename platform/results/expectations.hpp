#pragma once

#include "results/outcome.hpp"

namespace dalab::host {

struct Verdict {
  const Expectation* expected = nullptr;
  std::string subject;
  Measured measured;
  bool met = false;
  std::string remark;  ///< Why there is no sound value, if there is none.
};

/// One for each row of the results that an `[[expect]]` speaks of, and at least one for each.
std::vector<Verdict> judge_expectations(const Plan& plan, std::span<const Outcome> outcomes);

}  // namespace dalab::host
