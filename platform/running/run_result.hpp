#pragma once

#include "statistics/scores.hpp"

namespace dalab::host {

enum class Status : std::uint8_t { ok, diverged, failed };

constexpr std::string_view status_name(Status status) {
  return std::array{"ok", "diverged", "failed"}[static_cast<std::size_t>(status)];
}

/// What is left of a run once it has ended.
struct RunResult {
  Status status = Status::ok;
  std::int64_t cycle = 0;  ///< At which it diverged or failed.
  std::string message;
  double seconds = 0;  ///< In the method alone.
  std::size_t analyses = 0;
  std::size_t unconverged = 0;
  std::size_t rejected = 0;

  SampleStore scores;
  Vector ranks;
  std::vector<SampleStore> diagnostics;

  /// The last estimates of parameters, each with its posterior deviation.
  std::vector<NamedScore> estimates;
};

}  // namespace dalab::host
