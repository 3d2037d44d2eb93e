#pragma once

#include <array>
#include <atomic>

#include "dalab/model.hpp"

namespace dalab::host {

/// Counts the steps that one run's method takes.
class CountingModel final : public Model, public Adjoint, public EnsembleStep {
 public:
  enum Count : std::uint8_t { model_steps, tangent_steps, adjoint_steps };

  explicit CountingModel(const Model& inner)
      : inner_(inner),
        tangent_(find<Tangent>(inner)),
        adjoint_(find<Adjoint>(inner)),
        together_(find<EnsembleStep>(inner)) {}

  double count(Count which) const {
    std::int64_t total = 0;
    for (const Slot& slot : slots_) total += slot.counts[which];
    return static_cast<double>(total);
  }

  const Component* provider(std::string_view capability) const override {
    const Component* own = inner_.provider(capability);
    if (capability == Tangent::name) return tangent_ != nullptr ? this : nullptr;
    if (capability == Adjoint::name) return adjoint_ != nullptr ? this : nullptr;
    if (capability == EnsembleStep::name) return together_ != nullptr ? this : nullptr;
    return own;
  }

  std::size_t size() const override { return inner_.size(); }
  void initial_state(Span state) const override { inner_.initial_state(state); }
  double time_step() const override { return inner_.time_step(); }
  std::size_t stages() const override { return tangent_->stages(); }
  bool is_one_by_one() const override { return together_->is_one_by_one(); }

  void step(Span state, double time) const override {
    note(model_steps);
    inner_.step(state, time);
  }

  void advance(MatrixView members, double time, Step steps) const override {
    note(model_steps, steps * static_cast<Step>(members.rows));
    together_->advance(members, time, steps);
  }

  void record(Span state, double time, Span stages) const override {
    note(model_steps);
    tangent_->record(state, time, stages);
  }

  void tangent(ConstSpan stages, double time, Span perturbation, Span own_stages) const override {
    note(tangent_steps);
    tangent_->tangent(stages, time, perturbation, own_stages);
  }

  void adjoint(ConstSpan stages, double time, Span gradient) const override {
    note(adjoint_steps);
    adjoint_->adjoint(stages, time, gradient);
  }

  /// For work that is shared between runs, and so is no one run's.
  void set_counting(bool counting) const { counting_ = counting; }

 private:
  // Threads count on cache lines of their own.
  struct alignas(64) Slot {
    std::array<std::atomic<std::int64_t>, 3> counts{};
  };

  void note(Count which, Step steps = 1) const {
    static std::atomic<std::size_t> threads = 0;
    thread_local const std::size_t mine = threads++ % 16;
    if (counting_) slots_[mine].counts[which].fetch_add(steps, std::memory_order_relaxed);
  }

  const Model& inner_;
  const Tangent* tangent_;
  const Adjoint* adjoint_;
  const EnsembleStep* together_;
  mutable std::array<Slot, 16> slots_;
  mutable bool counting_ = true;
};

}  // namespace dalab::host
