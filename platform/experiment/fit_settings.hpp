// The tables that judge a run by its observations, and carry it on.
#pragma once

#include <array>
#include <optional>
#include <string_view>

#include "dalab/options.hpp"

namespace dalab::host {

struct ForecastSettings {
  double lead = 0;
  bool hindcasts = false;

  void declare(Options& options);
};

struct ScoreSettings {
  enum class RankBy : std::uint8_t {
    error,
    log_likelihood,
    crps_observed,
    coverage_observed,
    held_out_rmse,
    held_out_crps,
    held_out_coverage
  };

  RankBy rank_by = RankBy::error;
  std::optional<bool> of_observations;

  /// The column of scores.csv; empty for the error.
  std::string_view ranking() const;

  void declare(Options& options);
};

}  // namespace dalab::host
