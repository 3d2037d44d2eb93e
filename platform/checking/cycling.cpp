// The suites of the plugins that follow the cycle: methods and diagnostics.
#include <fmt/format.h>

#include "checking/conformance.hpp"
#include "running/nature_run.hpp"
#include "running/record_check.hpp"
#include "running/run.hpp"
#include "running/thread_pool.hpp"
#include "statistics/series.hpp"
#include "storage/snapshot.hpp"

namespace dalab::host {
namespace {

constexpr std::size_t most_analyses = 6;

/// A short run that keeps all its numbers.
class Trial {
 public:
  Trial(const Entry& entry, const Section<DiagnosticSettings>* diagnostic, std::size_t repeat,
        const Threads& threads = one_thread())
      : entry_(entry),
        section_(diagnostic),
        repeat_(repeat),
        threads_(threads),
        source_(*entry.world, repeat, 1, "."),
        nature_(*entry.world, repeat, source_, std::max(entry.traits.reach, entry.traits.shift)),
        truth_(entry.world->model().size()) {
    if (entry.method == nullptr) return;
    nature_.advance(0, observations_);
    if (entry.world->truth() != nullptr) nature_.state(0, truth_);
    method_ = make_method();
    diagnostic_ = make_diagnostic();
  }

  enum class Twist { none, restart, empty_window };

  Vector run(Twist twist = Twist::none) {
    const Cadence cadence = entry_.cadence();
    const std::size_t count = method_ ? std::min(cadence.analyses(), most_analyses) : 0;
    if (!method_) study(entry_, repeat_, source_, samples_, &threads_);
    std::unique_ptr<Instance> fresh;
    if (twist == Twist::restart) fresh = diagnostic_ ? make_diagnostic() : make_method();
    const Step pause =
        count < 2 ? 0 : cadence.cycle(count / 2 - 1) * entry_.world->schedule().interval;
    Window window;
    for (std::size_t number = 0; number < count; ++number) {
      if (number == count / 2 && fresh) restart(std::exchange(fresh, nullptr));
      window.cycle = cadence.cycle(number);
      window.begin = std::exchange(window.end, window.cycle * entry_.world->schedule().interval);
      nature_.advance(window.cycle, observations_);
      if (number == count / 2 && twist == Twist::empty_window) observations_.clear();
      window.observations = observations_.view();
      const Analysis analysis = method_->as<Method>().assimilate(window);
      check_record(analysis, window, truth_.size(), truth_.size());
      if (diagnostic_) {
        const Cycle cycle{window, analysis, entry_.world->truth() != nullptr ? &nature_ : nullptr};
        diagnostic_->as<Diagnostic>().observe(cycle, samples_);
        SampleStore discarded;
        if (fresh && window.end > pause - memory().value_or(0))
          fresh->as<Diagnostic>().observe(cycle, discarded);
      } else {
        numbers_.insert(numbers_.end(), analysis.posterior.mean.begin(),
                        analysis.posterior.mean.end());
        note_departures(window, analysis);
      }
      observations_.clear();
    }
    for (const std::string& name : samples_.names()) {
      for (std::size_t i = 0; i < samples_[name].width(); ++i)
        numbers_.push_back(samples_[name].total(i).sum);
    }
    for (const auto& [name, values] : samples_.kept())
      numbers_.insert(numbers_.end(), values.begin(), values.end());
    return numbers_;
  }

  bool is_resumable() const {
    return persistent(*method_) != nullptr &&
           (!diagnostic_ || memory() || persistent(*diagnostic_) != nullptr);
  }

  Findings::Result departures;

 private:
  static Persistent* persistent(const Instance& instance) {
    return find<Persistent>(instance.as<Component>());
  }
  std::optional<Step> memory() const { return diagnostic_->as<Diagnostic>().traits().memory; }

  std::unique_ptr<Instance> make_method() const {
    auto method = std::make_unique<Instance>(entry_.make_method(repeat_, &threads_));
    method->prepare();
    method->as<Method>().start(*entry_.world->prior()->draw(repeat_, truth_));
    return method;
  }

  std::unique_ptr<Instance> make_diagnostic() const {
    if (section_ == nullptr) return nullptr;
    auto diagnostic = std::make_unique<Instance>(
        entry_.make_diagnostic(*section_, &method_->as<Method>(), repeat_, &threads_));
    diagnostic->prepare();
    return diagnostic;
  }

  /// Replaces the plugin under test by a new one, which is given what the old one saves.
  void restart(std::unique_ptr<Instance> fresh) {
    std::unique_ptr<Instance>& tested = diagnostic_ ? diagnostic_ : method_;
    if (persistent(*tested) != nullptr) {
      Snapshot snapshot;
      persistent(*tested)->persist(snapshot);
      snapshot.start_restoring();
      persistent(*fresh)->persist(snapshot);
    }
    tested = std::move(fresh);
  }

  // Of the members' mean, or of the mean itself: the two differ only for a nonlinear operator.
  void note_departures(const Window& window, const Analysis& analysis) {
    const Observations& all = window.observations;
    for (const Batch& batch : all.batches) {
      if (batch.step != window.end) continue;
      const ObservationOperator& observer = entry_.world->groups()[batch.group].observer();
      Findings::Result best{HUGE_VAL, ""};
      const ConstSpan mean = analysis.posterior.mean;
      for (const ConstMatrixView states :
           {ConstMatrixView{mean.data(), 1, mean.size()}, analysis.posterior.ensemble}) {
        Vector expected = to_vector(batch.of(all.values));
        Vector values(expected.size());
        for (std::size_t row = 0; row < states.rows; ++row) {
          observer.observe(states[row].first(entry_.world->state_size()),
                           entry_.world->schedule().time(batch.step), batch.sites, values);
          add(expected, -1 / static_cast<double>(states.rows), values);
        }
        const auto result = compare(
            batch.of(analysis.posterior_departures), expected,
            [](std::size_t i) { return fmt::format("departure {}", i); },
            "it must be the observation less the posterior's value");
        if (!states.empty() && result.error < best.error) best = result;
      }
      if (best.error > departures.error) departures = best;
    }
  }

  const Entry& entry_;
  const Section<DiagnosticSettings>* section_;
  std::size_t repeat_;
  const Threads& threads_;
  NatureRun source_;
  Nature nature_;
  Vector truth_;
  ObservationSet observations_;
  std::unique_ptr<Instance> method_;
  std::unique_ptr<Instance> diagnostic_;
  SampleStore samples_;
  Vector numbers_;
};

}  // namespace

void check_cycling_conforms(const Entry& entry, const Section<DiagnosticSettings>* diagnostic,
                            Findings& findings) {
  const std::size_t size = entry.world->model().size();
  const auto name = [&](std::size_t i) {
    return diagnostic != nullptr ? fmt::format("series {}", i)
                                 : fmt::format("value {} of analysis {}", i % size, i / size);
  };
  const auto work = [&](std::size_t repeat) { return Trial(entry, diagnostic, repeat).run(); };
  Vector plain;
  Findings::Result departures;
  const bool sound = findings.check("finite output", 0, [&] {
    Trial trial(entry, diagnostic, 0);
    plain = trial.run();
    departures = trial.departures;
    return check_finite(plain, name);
  });
  if (!sound || !findings.check("determinism", 0, [&] { return check_determinism(work, name); }))
    return;
  findings.check("thread safety", 0, [&] { return check_threads(work, name); });
  findings.check("same bits on two threads", 0, [&] {
    const ThreadPool pool(2);
    return compare(Trial(entry, diagnostic, 0, pool).run(), plain, name,
                   "a result depends on how work is shared");
  });
  if (entry.method == nullptr) return;
  findings.check("window with no observations", 0, [&] {
    return check_finite(Trial(entry, diagnostic, 0).run(Trial::Twist::empty_window), name);
  });
  if (diagnostic == nullptr) findings.check("departures", 1e-9, [&] { return departures; });
  if (!Trial(entry, diagnostic, 0).is_resumable()) return;
  findings.check("restart", 0, [&] {
    return compare(Trial(entry, diagnostic, 0).run(Trial::Twist::restart), plain, name,
                   diagnostic != nullptr
                       ? "`memory` or `persist` must cover all that is carried between cycles"
                       : "`persist` must keep all that is carried between cycles");
  });
}

}  // namespace dalab::host
