// Runs one scenario as a user would, and compares all that it writes with the reference.
#pragma once

#include <map>
#include <set>

#include "combinations/scenario.hpp"

namespace dalab::test {

struct Cell {
  /// Why the experiment was refused; else empty.
  std::string refusal;
  /// What differs from the reference.
  std::vector<std::string> faults;
  /// The diagnostics that read the method, each with the number of its metrics that were compared.
  std::map<std::string, int> diagnostics;
  int compared = 0;
};

Cell run_cell(const Scenario& scenario);

/// The diagnostics that every cell runs, by their plugins.
std::set<std::string> cycling_diagnostics();

}  // namespace dalab::test
