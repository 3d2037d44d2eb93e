// Runs of the model that keep what its tangent and adjoint need.
#pragma once

#include "dalab/context.hpp"
#include "dalab/kit/algebra/vectors.hpp"

namespace dalab {

/// Every stage of every step of a run, and its last state. It is a value: those of the same span
/// of time can be added and scaled, whether they came from the model or from its tangent.
class DALAB_API Trajectory {
 public:
  Trajectory() = default;

  /// Every stage is `state`.
  static Trajectory constant(const Model& model, ConstSpan state, Step from, Step to);

  /// Runs the model from `state`.
  static Trajectory record(const Model& model, const Schedule& schedule, ConstSpan state, Step from,
                           Step to);

  Step begin() const { return begin_; }
  Step end() const { return end_; }

  ConstSpan state(Step step) const { return ConstSpan(values_).subspan(offset(step), size_); }
  Span state(Step step) { return Span(values_).subspan(offset(step), size_); }

  /// Those of the step that starts at `step`.
  ConstSpan stages(Step step) const { return ConstSpan(values_).subspan(offset(step), stride_); }
  Span stages(Step step) { return Span(values_).subspan(offset(step), stride_); }

  /// All its states, one in each row.
  MatrixView states() { return {values_.data(), values_.size() / size_, size_}; }

  Trajectory& operator*=(double factor);
  Trajectory& operator+=(const Trajectory& other);
  friend Trajectory operator*(double factor, Trajectory a) { return std::move(a *= factor); }
  friend Trajectory operator+(Trajectory a, const Trajectory& b) { return std::move(a += b); }
  friend Trajectory operator-(const Trajectory& a, const Trajectory& b) { return -1.0 * b + a; }

 private:
  Trajectory(const Model& model, Step from, Step to);
  std::size_t offset(Step step) const { return static_cast<std::size_t>(step - begin_) * stride_; }

  Step begin_ = 0;
  Step end_ = 0;
  std::size_t size_ = 0;
  std::size_t stride_ = 0;
  Vector values_;
};

/// The tangent run from `perturbation` about a trajectory, with its own stages.
DALAB_API Trajectory tangent_run(const Model& model, const Schedule& schedule,
                                 const Trajectory& about, ConstSpan perturbation);

/// One run of the model, and any number of tangent and adjoint runs about it.
///
/// It keeps all stages if they fit in `budget` bytes. Otherwise it keeps checkpoints and runs the
/// model again between them (Griewank 1992), which gives the same bits.
class DALAB_API Linearization {
 public:
  static constexpr std::size_t default_budget = std::size_t{1} << 30U;

  /// Called at every time of the run, both ends included, with the model's state there.
  using Visit = FunctionRef<void(Step step, ConstSpan state)>;

  Linearization(const Model& model, const Schedule& schedule, std::size_t budget = default_budget);

  void run(ConstSpan state, Step from, Step to, Visit visit);
  void run(ConstSpan state, Step from, Step to);

  /// Takes given stages in place of a run.
  void assume(Trajectory trajectory);

  ConstSpan last_state() const { return last_; }

  /// Takes `perturbation` from the start to the end. `visit` may read it, and add to it.
  void tangent(Span perturbation, Visit visit) const;
  void tangent(Span perturbation) const;

  /// Takes `gradient` from the end to the start. `visit` may read it, and add to it.
  void adjoint(Span gradient, Visit visit) const;
  void adjoint(Span gradient) const;

  /// Takes `first` as `tangent` does, and writes M''(first, first) of the whole run to `second`.
  void second(Span first, Span second) const;

 private:
  using EachStep = FunctionRef<void(Step step, ConstSpan stages)>;

  void forwards(EachStep each) const;
  void backwards(ConstSpan state, Step from, Step to, std::size_t room, EachStep each) const;

  const Model* model_;
  const Tangent* tangent_;
  const Adjoint* adjoint_;
  Schedule schedule_;
  std::size_t room_;  ///< The budget, in states.
  Step begin_ = 0;
  Step end_ = 0;
  Vector first_;
  Vector last_;
  std::optional<Trajectory> stored_;
};

}  // namespace dalab
