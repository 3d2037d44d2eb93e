#pragma once

#include <string>
#include <vector>

#include "running/posterior.hpp"

namespace dalab::host {

/// The few numbers that a picture of a fit follows in time: observed sites, then the values of
/// variables that no site shows, then the parameters.
class FitSeries {
 public:
  static constexpr std::size_t most_of_a_kind = 24;

  explicit FitSeries(const Entry& entry);

  /// In the user's units.
  Cloud of(const Cloud& states, Step step, const Posterior& posterior) const;

  std::vector<std::string> names;
  Vector groups;  ///< -1 for a value of the state.
  Vector sites;   ///< Or its place there.

 private:
  void add(std::string name, double group, std::size_t site);

  const Entry& entry_;
};

}  // namespace dalab::host
