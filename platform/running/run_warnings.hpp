#pragma once

#include "messages/listener.hpp"
#include "running/cycler.hpp"

namespace dalab::host {

/// Warns of signs that a run's numbers are not what its user meant, though nothing has failed.
class RunWarnings {
 public:
  RunWarnings(const Entry& entry, Listener& listener);

  /// Looks at the last analysis.
  void check(const Cycler& cycler);

 private:
  void check_departures(const Cycler& cycler);

  const Entry& entry_;
  Listener& listener_;
  std::vector<bool>
      is_watched_;  ///< For each group: it is read from a file, and not yet warned of.
  std::optional<double> widest_prior_;
};

}  // namespace dalab::host
