// Tells when a method has lost the truth.
#pragma once

#include "dalab/component.hpp"
#include "dalab/diagnostic.hpp"
#include "experiment/settings.hpp"
#include "statistics/scores.hpp"

namespace dalab::host {

/// Over a stretch of scored analyses, the error must be over half of the truth's own variability,
/// and the method must be unaware of it: its analyses miss the observations by over twice their
/// error, or its error is over three times its spread. So a method that is merely poorly observed
/// has not diverged. An experiment may give a plain threshold instead.
class DivergenceWatch {
 public:
  DivergenceWatch(const DivergenceSettings& settings, std::size_t state_size);

  void add(const Window& window, const Analysis& analysis, const Withheld& rejected,
           const CycleScores& scores, ConstSpan truth, bool counts);

  /// The cycle at which the truth was lost. A run that is shorter than a stretch is judged whole.
  std::optional<std::int64_t> verdict();

  void persist(Archive& archive);

 private:
  enum Field : std::uint8_t { cycle, error, spread, misfit, observations, fields };

  void judge();

  DivergenceSettings settings_;
  double seen_ = 0;
  Vector truth_mean_;
  double truth_scatter_ = 0;
  Vector stretch_;  ///< A ring of the last analyses, with `fields` values each.
  std::size_t scored_ = 0;
  std::int64_t lost_at_ = -1;
};

/// Whether an analysis has widened a value that is already far wider than it was at the start.
bool is_running_away(const Analysis& analysis, ConstSpan first_deviations);

}  // namespace dalab::host
