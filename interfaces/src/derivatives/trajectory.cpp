#include "dalab/kit/derivatives/trajectory.hpp"

namespace dalab {

Trajectory::Trajectory(const Model& model, Step from, Step to)
    : begin_(from),
      end_(to),
      size_(model.size()),
      stride_(require<Tangent>(model).stages() * size_),
      values_(offset(to) + size_) {}

Trajectory Trajectory::constant(const Model& model, ConstSpan state, Step from, Step to) {
  Trajectory trajectory(model, from, to);
  const MatrixView states = trajectory.states();
  for (std::size_t row = 0; row < states.rows; ++row) copy(state, states[row]);
  return trajectory;
}

Trajectory Trajectory::record(const Model& model, const Schedule& schedule, ConstSpan state,
                              Step from, Step to) {
  const auto& linear = require<Tangent>(model);
  Trajectory trajectory(model, from, to);
  const Span current = trajectory.state(to);
  copy(state, current);
  for (Step step = from; step < to; ++step) {
    linear.record(current, schedule.time(step), trajectory.stages(step));
  }
  return trajectory;
}

Trajectory& Trajectory::operator*=(double factor) {
  scale(values_, factor);
  return *this;
}

Trajectory& Trajectory::operator+=(const Trajectory& other) {
  if (begin_ != other.begin_ || values_.size() != other.values_.size()) {
    throw std::invalid_argument("trajectories can be added only if they cover the same steps");
  }
  add(values_, 1, other.values_);
  return *this;
}

Trajectory tangent_run(const Model& model, const Schedule& schedule, const Trajectory& about,
                       ConstSpan perturbation) {
  const auto& linear = require<Tangent>(model);
  Trajectory run = Trajectory::constant(model, perturbation, about.begin(), about.end());
  for (Step step = about.begin(); step < about.end(); ++step) {
    linear.tangent(about.stages(step), schedule.time(step), run.state(about.end()),
                   run.stages(step));
  }
  return run;
}

}  // namespace dalab
