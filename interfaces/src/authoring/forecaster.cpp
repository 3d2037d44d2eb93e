#include "dalab/kit/authoring/forecaster.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>

namespace dalab {

namespace {

void step_by_step(const Model& model, const Schedule& schedule, Span state, Step from, Step to) {
  for (Step step = from; step < to; ++step) model.step(state, schedule.time(step));
}

bool is_each_sane(ConstMatrixView members, const Threads& threads) {
  std::atomic<bool> sane = true;
  threads.share(members.rows, 1 + 50000 / (1 + members.columns),
                [&](auto begin, auto end, auto /*worker*/) {
                  for (std::size_t member = begin; member < end; ++member) {
                    if (!is_sane(members[member])) sane = false;
                  }
                });
  return sane;
}

}  // namespace

void forecast(const Model& model, const Schedule& schedule, Span state, Step from, Step to) {
  const auto* together = to - from > 1 ? find<EnsembleStep>(model) : nullptr;
  if (together == nullptr) return step_by_step(model, schedule, state, from, to);
  together->advance({state.data(), 1, state.size()}, schedule.time(from), to - from);
}

void Forecaster::advance(MatrixView ensemble, Step from, Step to) {
  if (from == to || ensemble.empty()) return;
  const Model& model = context_.model();
  const Schedule& schedule = context_.schedule();
  const auto steps = static_cast<double>(to - from);

  if (together_ != nullptr) {
    const std::size_t grain =
        together_->members_at_once() > 0 ? together_->members_at_once() : ensemble.rows;
    return context_.threads().share(
        ensemble.rows, grain, [&](auto begin, auto end, auto /*worker*/) {
          together_->advance({ensemble[begin].data(), end - begin, ensemble.columns},
                             schedule.time(from), to - from);
        });
  }

  // Only a clock can tell what a model costs. It decides who computes, and never what.
  std::size_t done = 0;
  if (timed_ < 3) {
    const auto start = std::chrono::steady_clock::now();
    step_by_step(model, schedule, ensemble[done++], from, to);
    const std::chrono::duration<double> took = std::chrono::steady_clock::now() - start;
    step_seconds_ = std::min(step_seconds_, took.count() / steps);
    ++timed_;
  }
  constexpr double worth_a_thread = 10e-6;
  const auto grain = static_cast<std::size_t>(1 + worth_a_thread / (step_seconds_ * steps + 1e-9));
  context_.threads().share(ensemble.rows - done, grain, [&](auto begin, auto end, auto /*worker*/) {
    for (std::size_t member = begin; member < end; ++member) {
      step_by_step(model, schedule, ensemble[done + member], from, to);
    }
  });
}

void Forecaster::advance(MatrixView ensemble, const Window& window, Matrix& observed) {
  observed.resize(ensemble.rows, window.observations.size());
  Step now = window.begin;
  for (const Batch& batch : window.observations.batches) {
    advance(ensemble, std::exchange(now, batch.step), batch.step);
    observe(ensemble, batch, observed);
  }
  advance(ensemble, now, window.end);
  if (!is_each_sane(ensemble, context_.threads())) throw Diverged("the forecast blew up");
  if (!is_each_sane(observed, context_.threads()))
    throw Diverged("a member has no finite value for an observation");
}

void Forecaster::observe(ConstMatrixView ensemble, const Batch& batch, MatrixView observed) const {
  const ObservationOperator& observer = *context_.groups()[batch.group].observer;
  if (const auto* known = batch.step == 0 ? find<MemberValues>(observer) : nullptr) {
    for (std::size_t member = 0; member < ensemble.rows; ++member)
      known->values_of(member, batch.sites, batch.of(observed[member]));
    return;
  }
  const double time = context_.schedule().time(batch.step);
  const std::size_t grain = 1 + 20000 / batch.sites.size();
  context_.threads().share(ensemble.rows, grain, [&](auto begin, auto end, auto /*worker*/) {
    for (std::size_t member = begin; member < end; ++member) {
      observer.observe(ensemble[member], time, batch.sites, batch.of(observed[member]));
    }
  });
}

}  // namespace dalab
