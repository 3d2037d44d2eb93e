#pragma once

#include <array>
#include <atomic>

#include "dalab/member_files.hpp"
#include "dalab/model.hpp"

namespace dalab::host {

/// Counts and times the steps that one run takes. Only the thread that made it is timed: where
/// others help, its share of their work lasts as long as the whole.
class CountingModel final : public Model,
                            public Adjoint,
                            public EnsembleStep,
                            public Stochastic,
                            public MemberStep {
 public:
  enum Count : std::uint8_t { model_steps, tangent_steps, adjoint_steps };

  explicit CountingModel(const Model& inner);

  /// Both since their last call.
  std::array<double, 3> take_counts();
  double take_seconds(Count which);

  /// For work that is not the run's own. Returns the setting before.
  bool set_counting(bool counting);

  /// For work that no checkpoint could save: a step then throws once the command is interrupted.
  void set_interruptible(bool interruptible) { interruptible_ = interruptible; }

  const Component* provider(std::string_view capability) const override;
  std::size_t size() const override { return inner_.size(); }
  void initial_state(Span state) const override { inner_.initial_state(state); }
  double time_step() const override { return inner_.time_step(); }
  std::size_t stages() const override { return tangent_->stages(); }
  bool is_one_by_one() const override { return together_->is_one_by_one(); }
  std::size_t members_at_once() const override { return together_->members_at_once(); }

  bool is_costly() const override { return together_->is_costly(); }

  /// Whether anyone has looked for its tangent or its adjoint.
  bool has_lent_derivatives() const { return has_lent_derivatives_; }

  void step(Span state, double time) const override;
  void advance(MatrixView members, double time, Step steps) const override;
  void advance_randomly(MatrixView members, const Schedule& schedule, Step from, Step to,
                        Streams streams) const override;
  void advance_member(std::size_t member, Span state, Step from, Step to) const override;
  void replace(std::size_t member, std::size_t by, Step step) const override {
    by_member_->replace(member, by, step);
  }
  void settle(Step /*step*/) override {}
  void record(Span state, double time, Span stages) const override;
  void tangent(ConstSpan stages, double time, Span perturbation, Span own_stages) const override;
  void adjoint(ConstSpan stages, double time, Span gradient) const override;

 private:
  struct Tally {
    Step steps = 0;
    double seconds = 0;
    int untimed = 0;  ///< Calls since the last that was timed.
    int to_skip = 0;
  };

  template <class Call>
  void meter(Count which, Step steps, Call call) const;

  const Model& inner_;
  const Tangent* tangent_;
  const Adjoint* adjoint_;
  const EnsembleStep* together_;
  const Stochastic* noise_;
  const MemberStep* by_member_;
  const void* owner_;
  mutable std::atomic<bool> has_lent_derivatives_ = false;
  bool counting_ = true;
  bool interruptible_ = false;
  alignas(64) mutable std::array<Tally, 3> own_;
  alignas(64) mutable std::array<std::atomic<Step>, 3> others_{};
};

}  // namespace dalab::host
