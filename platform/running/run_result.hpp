#pragma once

#include "statistics/scores.hpp"
#include "statistics/stopwatch.hpp"

namespace dalab::host {

enum class Status : std::uint8_t { ok, diverged, failed };

constexpr std::string_view status_name(Status status) {
  return std::array{"ok", "diverged", "failed"}[static_cast<std::size_t>(status)];
}

struct Ending {
  Status status = Status::ok;
  std::int64_t cycle = 0;  ///< At which it diverged or failed.
  std::string message;

  void persist(CheckpointArchive& archive);
};

/// What is left of a run once it has ended.
struct RunResult : Ending {
  double seconds = 0;  ///< In the method alone.
  PhaseSeconds phases{};
  double bytes_sent = 0;  ///< By rank 0 of a distributed run.
  std::size_t analyses = 0;
  std::size_t unconverged = 0;
  std::size_t rejected = 0;
  SampleStore scores;
  Vector rank_histogram;
  std::vector<SampleStore> diagnostics;
  SampleStore hindcasts;

  /// The last estimates of parameters, each with its posterior deviation.
  std::vector<NamedScore> estimates;

  void persist_all(CheckpointArchive& archive);
};

}  // namespace dalab::host
