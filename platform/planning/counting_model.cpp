#include "planning/counting_model.hpp"

#include <algorithm>
#include <chrono>
#include <utility>

#include "messages/interruption.hpp"

namespace dalab::host {
namespace {

thread_local const char this_thread = 0;

template <class Call>
double seconds_of(Call call) {
  const auto began = std::chrono::steady_clock::now();
  call();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count();
}

double cost_of_timing() {
  static const double seconds = [] {
    double least = 1;
    for (int trial = 0; trial < 100; ++trial) least = std::min(least, seconds_of([] {}));
    return least;
  }();
  return seconds;
}

}  // namespace

CountingModel::CountingModel(const Model& inner)
    : inner_(inner),
      tangent_(find<Tangent>(inner)),
      adjoint_(find<Adjoint>(inner)),
      together_(find<EnsembleStep>(inner)),
      noise_(find<Stochastic>(inner)),
      by_member_(find<MemberStep>(inner)),
      owner_(&this_thread) {}

// Reading the clock takes as long as a small model's step, so of quick calls only a sample is
// timed.
template <class Call>
void CountingModel::meter(Count which, Step steps, Call call) const {
  if (interruptible_ && interruption() != 0) throw Interrupted();
  if (!counting_) return call();
  if (owner_ != &this_thread) {
    others_[which].fetch_add(steps, std::memory_order_relaxed);
    return call();
  }
  Tally& tally = own_[which];
  tally.steps += steps;
  if (tally.untimed < tally.to_skip) {
    ++tally.untimed;
    return call();
  }
  constexpr double quick = 3e-6;
  const double took = std::max(0.0, seconds_of(call) - cost_of_timing());
  tally.seconds += took + std::min(took, quick) * std::exchange(tally.untimed, 0);
  tally.to_skip = took < quick ? 30 : 0;
}

std::array<double, 3> CountingModel::take_counts() {
  std::array<double, 3> counts{};
  for (std::size_t i = 0; i < counts.size(); ++i)
    counts[i] = static_cast<double>(std::exchange(own_[i].steps, 0) + others_[i].exchange(0));
  return counts;
}

double CountingModel::take_seconds(Count which) { return std::exchange(own_[which].seconds, 0); }

bool CountingModel::set_counting(bool counting) { return std::exchange(counting_, counting); }

const Component* CountingModel::provider(std::string_view capability) const {
  if (capability == Tangent::name || capability == Adjoint::name)
    has_lent_derivatives_.store(true, std::memory_order_relaxed);
  if (capability == Tangent::name) return tangent_ != nullptr ? this : nullptr;
  if (capability == Adjoint::name) return adjoint_ != nullptr ? this : nullptr;
  if (capability == EnsembleStep::name) return together_ != nullptr ? this : nullptr;
  if (capability == Stochastic::name) return noise_ != nullptr ? this : nullptr;
  if (capability == MemberStep::name) return by_member_ != nullptr ? this : nullptr;
  return inner_.provider(capability);
}

void CountingModel::step(Span state, double time) const {
  meter(model_steps, 1, [&] { inner_.step(state, time); });
}

void CountingModel::advance(MatrixView members, double time, Step steps) const {
  meter(model_steps, steps * static_cast<Step>(members.rows),
        [&] { together_->advance(members, time, steps); });
}

void CountingModel::advance_randomly(MatrixView members, const Schedule& schedule, Step from,
                                     Step to, Streams streams) const {
  meter(model_steps, (to - from) * static_cast<Step>(members.rows),
        [&] { noise_->advance_randomly(members, schedule, from, to, streams); });
}

void CountingModel::advance_member(std::size_t member, Span state, Step from, Step to) const {
  meter(model_steps, to - from, [&] { by_member_->advance_member(member, state, from, to); });
}

void CountingModel::record(Span state, double time, Span stages) const {
  meter(model_steps, 1, [&] { tangent_->record(state, time, stages); });
}

void CountingModel::tangent(ConstSpan stages, double time, Span perturbation,
                            Span own_stages) const {
  meter(tangent_steps, 1, [&] { tangent_->tangent(stages, time, perturbation, own_stages); });
}

void CountingModel::adjoint(ConstSpan stages, double time, Span gradient) const {
  meter(adjoint_steps, 1, [&] { adjoint_->adjoint(stages, time, gradient); });
}

}  // namespace dalab::host
