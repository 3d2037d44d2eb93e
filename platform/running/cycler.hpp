#pragma once

#include <array>
#include <filesystem>

#include "dalab/tiles.hpp"
#include "running/nature_run.hpp"
#include "running/quality_control.hpp"
#include "running/rank_team.hpp"

namespace dalab::host {

/// Takes a method from window to window. It is all that decides a run's analyses, so from its
/// saved state they can be made again.
class Cycler {
 public:
  /// With a `team` it has this rank's part of the method; or the whole, whose forecasts are shared.
  /// `folder` is for files that last no longer than the run.
  Cycler(const Entry& entry, std::size_t repeat, NatureRun& source, const RankTeam* team,
         Stopwatch& stopwatch, const std::filesystem::path& folder);

  /// Returns the seconds that the method's own set-up took.
  double start();

  /// Moves on to the next window. The last analysis stays valid.
  void open_window();

  /// Makes that window's analysis, and returns the seconds that the method took.
  double analyse();

  std::size_t analyses() const { return analyses_; }
  bool is_done() const { return analyses_ == cadence_.analyses(); }

  /// These are of the last analysis.
  const Window& window() const { return window_; }
  const Analysis& analysis() const { return analysis_; }
  Step analysed_step() const { return analysed_step_; }  ///< It outlasts `open_window`.
  bool counts() const;                                   ///< Whether it is after the burn-in.
  Cycle cycle() const;

  /// Empty if there is none; `buffer` then has NaN, unless the experiment has no truth at all.
  ConstSpan truth_at(Step step, Vector& buffer) const;

  /// As it was constructed, and so not this rank's part.
  const Method& method() const { return instance_->as<Method>(); }
  const Instance& instance() const { return *instance_; }
  const KeptMembers* kept_members() const { return kept_; }

  /// The last window's, and any step's, before any are withheld.
  Observations all_observations() const { return observations_.view(); }
  ObservationSet observations_at(Step step) const { return nature_.observations_at(step); }

  const Prior& prior() const { return *prior_; }
  QualityControl& quality_control() { return quality_control_; }
  CountingModel& model() { return meter_.model; }

  bool is_persistent() const { return find<Persistent>(*method_) != nullptr; }
  void persist(CheckpointArchive& archive);

 private:
  template <class Work>
  double timed(Work work);
  void show_starts();

  const Entry& entry_;
  std::size_t repeat_;
  const RankTeam* team_;
  Stopwatch& stopwatch_;
  Cadence cadence_;
  std::filesystem::path folder_;
  std::unique_ptr<Model> restarts_;  ///< The model with this run's files, if it has such.
  Meter meter_;
  Nature nature_;
  QualityControl quality_control_;
  std::unique_ptr<Prior> prior_;
  std::unique_ptr<Instance> instance_;
  std::unique_ptr<Method> part_;
  Method* method_ = nullptr;
  const KeptMembers* kept_ = nullptr;
  std::size_t analyses_ = 0;
  ObservationSet observations_;
  Window window_;
  Step analysed_step_ = 0;
  Analysis analysis_;
  std::array<Vector, 4> started_;  ///< What `show_starts` has replaced in that.
};

}  // namespace dalab::host
