#include "running/run.hpp"

#include <fmt/core.h>

#include <chrono>

#include "results/run_file.hpp"
#include "running/record_check.hpp"
#include "running/screen.hpp"
#include "statistics/divergence.hpp"

namespace dalab::host {
namespace {

using Clock = std::chrono::steady_clock;

// Turns whatever plugins throw into the run's status.
void contain(RunResult& result, FunctionRef<void()> work) {
  result.status = Status::failed;
  try {
    work();
    result.status = Status::ok;
  } catch (const WriteError&) {
    throw;
  } catch (const Diverged& error) {
    result.status = Status::diverged;
    result.message = error.what();
  } catch (const std::bad_alloc&) {
    result.message = "it ran out of memory";
  } catch (const std::exception& error) {
    result.message = error.what();
  } catch (...) {
    result.message = "a plugin threw something that is no std::exception";
  }
}

class Run {
 public:
  Run(const Entry& entry, std::size_t repeat, NatureRun& source, const RunServices& shared)
      : entry_(entry),
        world_(*entry.world),
        repeat_(repeat),
        shared_(shared),
        cadence_(entry.cadence()),
        file_(shared.folder, entry, repeat, shared.checksums),
        nature_(world_, repeat, source, std::max(entry.traits.reach, entry.traits.shift)),
        scorer_(world_.plain_model(), shared.services.threads, result_.scores),
        meter_(world_.model()),
        screen_(entry),
        watch_(entry.experiment->divergence, world_.state_size()) {}

  RunResult execute() {
    contain(result_, [&] {
      start();
      while (result_.analyses < cadence_.analyses()) cycle();
      if (const auto lost = watch_.verdict()) {
        window_.cycle = *lost;
        throw Diverged("it lost the truth");
      }
    });
    result_.cycle = window_.cycle;
    result_.ranks = std::move(scorer_.ranks());
    result_.scores.add("model_steps", meter_.model.count(CountingModel::model_steps));
    result_.scores.add("tangent_steps", meter_.model.count(CountingModel::tangent_steps));
    result_.scores.add("adjoint_steps", meter_.model.count(CountingModel::adjoint_steps));
    result_.rejected = screen_.rejections();
    if (result_.rejected > 0) {
      shared_.folder.write(fmt::format("diagnostics/{}.{}.rejected.csv", entry_.stem, repeat_),
                           screen_.rejection_list());
    }
    file_.finish(result_);
    shared_.progress.advance(1 - reported_);
    return std::move(result_);
  }

 private:
  Method& method() const { return method_->as<Method>(); }

  template <class Work>
  void timed(Work work) {
    // A diagnostic may use the method's model too, by way of its gain, so only these calls count.
    meter_.model.set_counting(true);
    meter_.shared_seconds = 0;
    const auto began = Clock::now();
    work();
    result_.seconds +=
        std::chrono::duration<double>(Clock::now() - began).count() - meter_.shared_seconds;
    meter_.model.set_counting(false);
  }

  void start() {
    method_ = std::make_unique<Instance>(entry_.make_method(repeat_, nullptr, &meter_));
    method_->prepare();
    for (const auto* diagnostic : entry_.diagnostics) {
      diagnostics_.emplace_back(entry_.make_diagnostic(*diagnostic, &method(), repeat_)).prepare();
    }
    result_.diagnostics.resize(diagnostics_.size());
    nature_.advance(0, observations_);
    const auto prior = world_.prior()->draw(repeat_, truth_at(0, truth_));
    screen_.start(*prior);
    timed([&] { method().start(*prior); });
  }

  ConstSpan truth_at(Step step, Vector& buffer) const {
    if (world_.truth() == nullptr) return {};
    buffer.resize(world_.model().size());
    if (nature_.state(step, buffer)) return buffer;
    fill(buffer, std::numeric_limits<double>::quiet_NaN());
    return {};
  }

  void cycle() {
    const Schedule& schedule = world_.schedule();
    window_.cycle = cadence_.cycle(result_.analyses);
    window_.begin = std::exchange(window_.end, window_.cycle * schedule.interval);
    nature_.advance(window_.cycle, observations_);
    window_.observations = screen_.admit(observations_.view(), window_.begin);

    Analysis analysis;
    timed([&] { analysis = method().assimilate(window_); });
    check_record(analysis, window_, world_.model().size());
    if (!analysis.minimisation.converged) ++result_.unconverged;
    screen_.conclude(analysis, window_.end);

    const bool counts = schedule.burn_in == 0 || window_.cycle > schedule.burn_in;
    const ConstSpan truth = truth_at(window_.end, truth_);
    const ConstSpan earlier = analysis.smoothed.mean.empty()
                                  ? ConstSpan()
                                  : truth_at(analysis.smoothed.step, earlier_truth_);
    const CycleScores scores = scorer_.score(window_, analysis, truth, earlier, counts);
    if (!truth.empty() && !entry_.traits.baseline)
      watch_.add(window_, analysis, scores, truth, counts);
    file_.add(window_, analysis, scores, truth.empty() ? truth_ : truth);
    file_.add_withheld(screen_.passive(), RunFile::Usage::passive);
    file_.add_withheld(screen_.rejected(), RunFile::Usage::rejected);
    if (const ConstSpan passive = screen_.passive().prior_departures; counts && !passive.empty()) {
      const auto count = static_cast<double>(passive.size());
      result_.scores.add("departure_passive", dot(passive, passive) / count, count);
    }
    if (counts) diagnose(analysis);

    if (++result_.analyses == cadence_.analyses()) {
      file_.add_last(analysis);
      note_estimates(analysis);
    }
    observations_.clear();
    const double done =
        static_cast<double>(result_.analyses) / static_cast<double>(cadence_.analyses());
    if (done - reported_ > 1e-3) shared_.progress.advance(done - std::exchange(reported_, done));
  }

  void diagnose(const Analysis& analysis) {
    const Cycle cycle{window_, analysis, world_.truth() != nullptr ? &nature_ : nullptr,
                      screen_.passive()};
    for (std::size_t i = 0; i < diagnostics_.size(); ++i) {
      try {
        diagnostics_[i].as<Diagnostic>().observe(cycle, result_.diagnostics[i]);
      } catch (const std::exception& error) {
        throw std::runtime_error(entry_.diagnostics[i]->settings.label + ": " + error.what());
      }
    }
  }

  void note_estimates(const Analysis& analysis) {
    if (world_.model().size() == world_.state_size()) return;
    const auto* solver = find<PosteriorVariance>(method());
    const auto deviation = [&](std::size_t index, bool is_parameter) {
      if (is_parameter && !analysis.posterior.variance.empty()) {
        return std::sqrt(analysis.posterior.variance[index]);
      }
      return solver != nullptr ? std::sqrt(solver->variance(index)) : Measured().se;
    };
    // One window over all the data also estimates where the model started.
    const bool has_start = !analysis.smoothed.mean.empty() && analysis.smoothed.step == 0;
    for (const auto& [name, index, size, low, high] : variables_of(world_.model())) {
      if (index >= world_.state_size()) {
        result_.estimates.push_back({"parameter." + std::string(name),
                                     {analysis.posterior.mean[index], deviation(index, true)}});
      } else if (has_start && size == 1) {
        result_.estimates.push_back({"initial." + std::string(name),
                                     {analysis.smoothed.mean[index], deviation(index, false)}});
      }
    }
  }

  const Entry& entry_;
  const World& world_;
  std::size_t repeat_;
  const RunServices& shared_;
  Cadence cadence_;
  RunResult result_;
  RunFile file_;
  Nature nature_;
  Scorer scorer_;
  Meter meter_;
  Screen screen_;
  DivergenceWatch watch_;
  std::unique_ptr<Instance> method_;
  std::deque<Instance> diagnostics_;
  ObservationSet observations_;
  Window window_;
  Vector truth_;
  Vector earlier_truth_;
  double reported_ = 0;
};

}  // namespace

RunResult execute_run(const Entry& entry, std::size_t repeat, NatureRun& nature,
                      const RunServices& shared) {
  if (entry.method != nullptr) return Run(entry, repeat, nature, shared).execute();
  RunResult result;
  const auto began = Clock::now();
  contain(result, [&] { study(entry, repeat, nature, result.diagnostics.emplace_back()); });
  result.seconds = std::chrono::duration<double>(Clock::now() - began).count();
  shared.progress.advance(1);
  return result;
}

void study(const Entry& entry, std::size_t repeat, NatureRun& source, Samples& samples,
           const Threads* threads) {
  const World& world = *entry.world;
  Instance diagnostic = entry.make_diagnostic(*entry.diagnostics[0], nullptr, repeat, threads);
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
