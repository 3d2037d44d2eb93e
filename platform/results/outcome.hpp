// What the repeats of each entry amount to.
#pragma once

#include "running/runner.hpp"
#include "storage/folder.hpp"

namespace dalab::host {

struct Metric {
  std::string diagnostic;
  std::string name;
  Measured measured;
};

/// Scores and metrics are those of the repeats that ended well; the others are counted.
struct Outcome {
  const Entry* entry = nullptr;
  Status status = Status::ok;  ///< The worst of the repeats'.
  std::size_t diverged = 0;
  std::size_t failed = 0;
  std::size_t rejected = 0;           ///< Observations, in all repeats.
  std::optional<std::int64_t> cycle;  ///< The first at which a repeat came to that status.
  double seconds = 0;                 ///< For one repeat.
  PhaseSeconds phases{};              ///< The same.
  double bytes_sent = 0;
  std::vector<NamedScore> scores;
  std::vector<Metric> metrics;
  std::vector<std::string> remarks;
  std::vector<Node> figures;

  Measured score(std::string_view name) const;
};

/// Has each diagnostic report, and writes their tables. Tells the user of runs that went wrong.
std::vector<Outcome> conclude(std::span<const Entry> entries, const RunResults& results,
                              ResultFolder& folder, Listener& listener);

std::string scores_csv(const Plan& plan, std::span<const Outcome> outcomes);
std::string metrics_csv(const Plan& plan, std::span<const Outcome> outcomes);

}  // namespace dalab::host
