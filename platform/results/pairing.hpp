// What two runs can fairly be compared on, from their run files.
#pragma once

#include "results/stored.hpp"

namespace dalab::host {

/// The part of a run file that comparisons need.
struct RunRecord {
  RunRecord(const StoredRow& row, std::size_t repeat);

  struct Departure {
    double time;
    double group;
    double site;
    double value;
    double start;  ///< The time of the analysis that its forecast came from.
    double square;
    bool is_used;
    bool is_scored;
  };

  std::size_t bytes() const { return departures.size() * sizeof(Departure) + 32 * cycles.size(); }

  bool is_ok;
  std::int64_t burn_in;
  Vector cycles;
  Vector analysis_errors;  ///< These two with a truth.
  Vector forecast_errors;
  Vector forecast_departures;  ///< These three with none; the last only with `[output] fields`.
  Vector observation_counts;
  std::vector<Departure> departures;

  /// In place of all those, for a row that is `ranked_by` another score: each analysis's sum of
  /// losses over `observation_counts` observations; for an RMSE, of squares.
  Vector losses;
};

/// One run's score less the other's, at each scored analysis that both have.
Vector error_differences(const RunRecord& run, const RunRecord& other, Vector RunRecord::*score);

/// Sums of two runs' squared forecast departures over the same observations.
struct PairedDepartures {
  Vector excess;  ///< The first's less the other's, for each analysis that both forecast from.
  double squares = 0;
  double other_squares = 0;
  double count = 0;
};

/// Of each observation that both forecast from an analysis of the same time, whether it was used,
/// passive or rejected, unless neither used it. Nothing if the two have other observations.
std::optional<PairedDepartures> pair_observations(const RunRecord& run, const RunRecord& other);

/// The same of their `losses`, between the analyses that both have. Nothing if they count other
/// observations.
std::optional<PairedDepartures> pair_losses(const RunRecord& run, const RunRecord& other);

/// The same from the scores alone, for runs that are known to have used the same observations in
/// the same windows.
PairedDepartures pair_windows(const RunRecord& run, const RunRecord& other);

}  // namespace dalab::host
