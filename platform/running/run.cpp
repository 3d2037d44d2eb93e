#include "running/run.hpp"

#include <fmt/format.h>

#include <cmath>
#include <utility>

#include "messages/interruption.hpp"
#include "running/fit.hpp"
#include "running/parameter_estimates.hpp"
#include "running/restarts.hpp"
#include "running/run_warnings.hpp"
#include "statistics/divergence.hpp"

namespace dalab::host {
namespace {

// Waiting for the disk would double the time of a short run, whose loss costs little.
constexpr double worth_making_durable = 2;

// Turns whatever plugins throw into the run's status.
void contain(Ending& ending, FunctionRef<void()> work) {
  try {
    return work();
  } catch (const WriteError&) {
    throw;
  } catch (const Interrupted&) {
    throw;
  } catch (const Diverged& error) {
    ending = {Status::diverged, 0, error.what()};
  } catch (const std::bad_alloc&) {
    ending = {Status::failed, 0, "it ran out of memory"};
  } catch (const std::exception& error) {
    ending = {Status::failed, 0, error.what()};
  } catch (...) {
    ending = {Status::failed, 0, "a plugin threw something that is no std::exception"};
  }
}

class Run {
 public:
  Run(const Entry& entry, std::size_t repeat, NatureRun& source, const RunServices& shared,
      Transport* ranks)
      : entry_(entry),
        world_(*entry.world),
        repeat_(repeat),
        shared_(shared),
        stopwatch_(result_.phases),
        team_(ranks != nullptr ? std::make_unique<RankTeam>(*ranks, stopwatch_) : nullptr),
        cycler_(entry, repeat, source, team_.get(), stopwatch_, shared.folder.checkpoints()),
        output_(shared.folder, entry, repeat, shared.checksums, leads()),
        members_(world_.model(), is_distributed() && !entry.spare_bytes ? team_.get() : nullptr,
                 entry.traits.members),
        scorer_(world_.plain_model(), shared.services.threads, result_.scores),
        watch_(entry.experiment->divergence, world_.state_size()),
        warnings_(entry, shared.services.listener),
        estimates_(entry, leads() ? &shared.services.listener : nullptr, result_.estimates),
        next_checkpoint_(shared.checkpoint_seconds) {}

  RunResult execute() {
    std::optional<std::int64_t> lost;
    contain(result_, [&] {
      start();
      while (!cycler_.is_done()) cycle();
      add_steps();
      lost = watch_.verdict();
      if (lost) throw Diverged("it lost the truth");
    });
    // The signal may be what broke it, so its last checkpoint is worth more than this result.
    if (result_.status == Status::failed && !team_ && interruption() != 0) throw Interrupted();
    if (result_.status == Status::diverged && !lost) {
      lost = watch_.verdict();
      if (lost)
        result_.message = fmt::format("it lost the truth, and at cycle {} {}",
                                      cycler_.window().cycle, result_.message);
    }
    result_.cycle = lost.value_or(cycler_.window().cycle);
    if (team_) {
      team_->conclude(result_);
      result_.bytes_sent += team_->bytes_sent();
    }
    result_.rank_histogram = std::move(scorer_.rank_histogram());
    result_.rejected = cycler_.quality_control().rejections();
    const bool durable = stopwatch_.elapsed() > worth_making_durable;
    output_.finish(result_, cycler_.quality_control(), durable);
    stopwatch_.lap(Phase::output);
    if (leads() && result_.status != Status::failed)
      save_result(shared_.folder, entry_, repeat_, result_, durable);
    shared_.progress.advance(1 - reported_);
    return std::move(result_);
  }

 private:
  bool leads() const { return !team_ || team_->rank() == 0; }
  bool is_distributed() const { return team_ && entry_.undistributable.empty(); }
  Listener& listener() const { return shared_.services.listener; }

  void start() {
    cycler_.model().set_interruptible(!team_);
    result_.seconds += cycler_.start();
    diagnostics_.emplace(entry_, cycler_.method(), repeat_);
    fit_.emplace(entry_, repeat_, cycler_, result_, output_.any_file(), listener());
    result_.diagnostics.resize(entry_.diagnostics.size());
    unresumable_ = cycler_.is_persistent() ? diagnostics_->unresumable() : entry_.plugin();
    stopwatch_.lap(Phase::setup);
    if (!unresumable_.empty()) return;
    restarts_.emplace(checkpoint_path(shared_.folder, entry_, repeat_),
                      Restarts::Parts{cycler_, *diagnostics_, output_, team_.get(),
                                      [this](CheckpointArchive& archive) { persist(archive); }});
    restarts_->resume(listener());
    // Those of the start, and of analyses that were made again, are counted already.
    if (cycler_.analyses() > 0) {
      cycler_.model().take_counts();
      listener().note(fmt::format("{}, repeat {}: goes on after cycle {}", entry_.title(), repeat_,
                                  cycler_.window().cycle));
    }
    cycler_.model().set_interruptible(false);
    stopwatch_.lap(Phase::checkpoints);
  }

  void persist(CheckpointArchive& archive) {
    result_.persist_all(archive);
    watch_.persist(archive.within("divergence"));
    estimates_.persist(archive.within("parameters"));
    cycler_.quality_control().persist_rejections(archive.within("rejections"));
    archive.within("tallies").keep("ranks", scorer_.rank_histogram());
    archive.keep("steps", Span(steps_));
    if (!archive.lacks("failed members")) archive.keep("failed members", failed_members_);
    fit_->persist(archive.within("fit"));
  }

  void cycle() {
    cycler_.open_window();
    if (cycler_.window().observations.empty()) {
      settle_estimates();
      stopwatch_.lap(Phase::output);
    }
    result_.seconds += cycler_.analyse();
    result_.analyses = cycler_.analyses();
    const Analysis& analysis = cycler_.analysis();
    if (!analysis.minimisation.converged) ++result_.unconverged;
    members_.take(analysis.posterior.ensemble, cycler_.kept_members());
    const CycleScores scores = score();
    stopwatch_.lap(Phase::scores);

    if (cycler_.counts() && !entry_.diagnostics.empty()) {
      diagnostics_->observe(cycler_.cycle(), result_.diagnostics);
      stopwatch_.lap(Phase::diagnostics);
    }
    output_.add(cycler_, members_, scores, truth_);
    members_.release();
    if (!std::isnan(analysis.failed_members)) {
      failed_members_ += analysis.failed_members;
      if (cycler_.is_done()) result_.scores.add("failed_members", failed_members_);
    }
    fit_->add();
    estimates_.watch(cycler_, truth_);
    if (cycler_.is_done()) {
      settle_estimates();
      if (leads()) estimates_.conclude(truth_, output_.file());
    }
    stopwatch_.lap(Phase::output);

    const double done = static_cast<double>(result_.analyses) / analyses_;
    if (done - reported_ > 1e-3) shared_.progress.advance(done - std::exchange(reported_, done));
    if (!cycler_.is_done()) pause();
  }

  CycleScores score() {
    const Window& window = cycler_.window();
    const Analysis& analysis = cycler_.analysis();
    const bool counts = cycler_.counts();
    const ConstSpan truth = cycler_.truth_at(window.end, truth_);
    const ConstSpan earlier = analysis.smoothed.mean.empty()
                                  ? ConstSpan()
                                  : cycler_.truth_at(analysis.smoothed.step, earlier_truth_);
    const CycleScores scores = scorer_.score(window, analysis, members_, truth, earlier, counts);
    if (!truth.empty() && !entry_.traits.baseline)
      watch_.add(window, analysis, cycler_.quality_control().rejected(), scores, truth, counts);
    if (const ConstSpan passive = cycler_.quality_control().passive().prior_departures;
        counts && !passive.empty()) {
      const auto count = static_cast<double>(passive.size());
      result_.scores.add("departure_passive", dot(passive, passive) / count, count);
    }
    if (leads()) warnings_.check(cycler_);
    return scores;
  }

  /// Between two analyses: saves a checkpoint if one is due, and stops if it is asked to.
  void pause() {
    if (restarts_) restarts_->note_analysis();
    constexpr int due = 1;  // Below the number of any signal that is watched.
    int wish =
        std::max(interruption(), leads() && stopwatch_.elapsed() >= next_checkpoint_ ? due : 0);
    if (team_) wish = static_cast<int>(team_->highest(wish));
    if (wish == 0) return;
    if (restarts_) {
      settle_estimates();
      collect_steps();
      restarts_->save();
    } else if (leads()) {
      listener().warn(
          fmt::format("{}: '{}' cannot save its state, so a run that is resumed starts again",
                      entry_.label(), unresumable_));
    }
    stopwatch_.lap(Phase::checkpoints);
    next_checkpoint_ = stopwatch_.elapsed() + shared_.checkpoint_seconds;
    if (wish == due) return;
    interrupt(wish);
    throw Interrupted();
  }

  /// Adds the steps that all ranks have taken since the last call.
  void collect_steps() {
    const auto own = cycler_.model().take_counts();
    for (std::size_t i = 0; i < own.size(); ++i)
      steps_[i] += team_ ? sum(gather(*team_, own[i])) : own[i];
  }

  void add_steps() {
    collect_steps();
    result_.scores.add("model_steps", steps_[CountingModel::model_steps]);
    result_.scores.add("tangent_steps", steps_[CountingModel::tangent_steps]);
    result_.scores.add("adjoint_steps", steps_[CountingModel::adjoint_steps]);
  }

  void settle_estimates() { estimates_.settle(cycler_, members_); }

  const Entry& entry_;
  const World& world_;
  std::size_t repeat_;
  const RunServices& shared_;
  double analyses_ = static_cast<double>(entry_.cadence().analyses());
  RunResult result_;
  Stopwatch stopwatch_;
  std::unique_ptr<RankTeam> team_;
  Cycler cycler_;
  RunOutput output_;
  Members members_;
  Scorer scorer_;
  DivergenceWatch watch_;
  RunWarnings warnings_;
  ParameterEstimates estimates_;
  std::optional<DiagnosticSet> diagnostics_;
  std::optional<Fit> fit_;
  std::optional<Restarts> restarts_;
  std::string unresumable_;  ///< The plugin that cannot save its state.
  double next_checkpoint_;
  std::array<double, 3> steps_{};
  double failed_members_ = 0;
  Vector truth_;
  Vector earlier_truth_;
  double reported_ = 0;
};

RunResult execute_study(const Entry& entry, std::size_t repeat, NatureRun& nature,
                        const RunServices& shared) {
  RunResult result;
  Stopwatch stopwatch(result.phases);
  Meter meter(entry.world->model());
  meter.model.set_interruptible(true);
  contain(result, [&] {
    study(entry, repeat, nature, result.diagnostics.emplace_back(), nullptr, &meter);
  });
  if (interruption() != 0) throw Interrupted();  // The plugin may have caught the first.
  meter.set_aside(stopwatch);
  result.seconds = stopwatch.lap(Phase::diagnostics);
  if (result.status != Status::failed)
    save_result(shared.folder, entry, repeat, result, result.seconds > worth_making_durable);
  shared.progress.advance(1);
  return result;
}

}  // namespace

RunResult execute_run(const Entry& entry, std::size_t repeat, NatureRun& nature,
                      const RunServices& shared, Transport* ranks) {
  if (entry.method == nullptr) return execute_study(entry, repeat, nature, shared);
  return Run(entry, repeat, nature, shared, ranks).execute();
}

void study(const Entry& entry, std::size_t repeat, NatureRun& source, Samples& samples,
           const Threads* threads, Meter* meter) {
  const World& world = *entry.world;
  Instance diagnostic =
      entry.make_diagnostic(*entry.diagnostics[0], nullptr, repeat, threads, meter);
  diagnostic.prepare();
  Nature nature(world, repeat, source, 0);
  ObservationSet unused;
  nature.advance(0, unused);
  Vector start(world.model().size());
  const bool has_truth = world.truth() != nullptr && nature.state(0, start);
  const auto prior = world.prior()->draw(repeat, start);
  for (std::size_t i = 0; i < start.size(); ++i) {
    if (!has_truth || std::isnan(start[i])) start[i] = prior->mean()[i];
  }
  diagnostic.as<Diagnostic>().study({start, *prior, has_truth ? &nature : nullptr}, samples);
}

}  // namespace dalab::host
