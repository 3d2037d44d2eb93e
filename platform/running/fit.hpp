#pragma once

#include <optional>

#include "running/fit_series.hpp"
#include "running/hindcasts.hpp"
#include "running/observation_scores.hpp"

namespace dalab::host {

/// Follows a run's best estimate through time, and beyond its end: a smoother's trajectory, the
/// series of a fit, the forecast, and the scores against observations. Each time is visited once,
/// when no later analysis will speak of it.
class Fit {
 public:
  /// The cycler has started. `file` is null on a rank that does not write.
  Fit(const Entry& entry, std::size_t repeat, const Cycler& cycler, RunResult& result,
      RunFile* file, Listener& listener);

  /// After each analysis.
  void add();

  void persist(Archive& archive);

 private:
  void describe() const;
  void follow(Step from, Step to, bool is_from_prior);
  void write(Step step, const Cloud& states) const;
  void write_states(const std::string& prefix, const std::string& along, std::size_t rows,
                    const Cloud& states, bool has_interval) const;
  bool is_on_grid(Step step) const { return step % stride_ == 0 || step == last_ + lead_; }
  std::vector<Step> grid(Step from, Step to) const;

  const Entry& entry_;
  const Cycler& cycler_;
  RunFile* file_;
  Posterior posterior_;
  std::optional<FitSeries> series_;
  std::optional<ObservationScores> scores_;
  std::optional<Hindcasts> hindcasts_;
  bool has_trajectory_;
  Step stride_;
  Step last_;
  Step lead_;
  std::vector<Step> fit_steps_;
  std::size_t forecast_rows_;
};

}  // namespace dalab::host
