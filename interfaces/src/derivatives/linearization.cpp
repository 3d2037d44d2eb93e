#include <algorithm>

#include "dalab/kit/authoring/forecaster.hpp"
#include "dalab/kit/derivatives/trajectory.hpp"

namespace dalab {
namespace {

constexpr auto ignore = [](Step /*step*/, ConstSpan /*state*/) {};

// With c checkpoints and r passes, binomial(c + r, c) steps can be reversed, of which the first
// checkpoint leaves binomial(c + r - 1, c) before it (Griewank 1992). c is at least 1.
Step first_checkpoint(Step steps, std::size_t checkpoints) {
  const auto count = static_cast<double>(checkpoints);
  double before = 1;
  double reach = count + 1;
  for (double passes = 1; reach < static_cast<double>(steps); ++passes) {
    before = reach;
    reach *= (count + passes + 1) / (passes + 1);
  }
  return std::clamp<Step>(static_cast<Step>(before), 1, steps - 1);
}

}  // namespace

Linearization::Linearization(const Model& model, const Schedule& schedule, std::size_t budget)
    : model_(&model),
      tangent_(&require<Tangent>(model)),
      adjoint_(find<Adjoint>(model)),
      schedule_(schedule),
      room_(budget / (model.size() * sizeof(double))) {}

void Linearization::run(ConstSpan state, Step from, Step to, Visit visit) {
  begin_ = from;
  end_ = to;
  first_ = to_vector(state);
  stored_.reset();
  if (static_cast<std::size_t>(to - from) * tangent_->stages() <= room_) {
    assume(Trajectory::record(*model_, schedule_, first_, from, to));
    for (Step step = from; step <= to; ++step) visit(step, std::as_const(*stored_).state(step));
    return;
  }
  last_ = first_;
  for (Step step = from; step < to; ++step) {
    visit(step, last_);
    model_->step(last_, schedule_.time(step));
  }
  visit(to, last_);
}

void Linearization::run(ConstSpan state, Step from, Step to) { run(state, from, to, ignore); }

void Linearization::assume(Trajectory trajectory) {
  begin_ = trajectory.begin();
  end_ = trajectory.end();
  last_ = to_vector(trajectory.state(end_));
  stored_ = std::move(trajectory);
}

void Linearization::forwards(EachStep each) const {
  if (stored_) {
    for (Step step = begin_; step < end_; ++step) each(step, stored_->stages(step));
    return;
  }
  Vector state = first_;
  Vector stages(tangent_->stages() * state.size());
  for (Step step = begin_; step < end_; ++step) {
    tangent_->record(state, schedule_.time(step), stages);
    each(step, stages);
  }
}

// `room` counts the checkpoints that may still be taken.
void Linearization::backwards(ConstSpan state, Step from, Step to, std::size_t room,
                              EachStep each) const {
  std::vector<std::pair<Step, Vector>> checkpoints;
  checkpoints.emplace_back(from, to_vector(state));
  Vector current;
  Vector stages(tangent_->stages() * state.size());
  for (Step step = to - 1; step >= from; --step) {
    if (checkpoints.back().first > step) checkpoints.pop_back();
    Step now = checkpoints.back().first;
    current = checkpoints.back().second;
    while (now < step) {
      const std::size_t free = room + 1 - checkpoints.size();
      const Step next = free == 0 ? step : now + first_checkpoint(step + 1 - now, free + 1);
      forecast(*model_, schedule_, current, std::exchange(now, next), next);
      if (now < step) checkpoints.emplace_back(now, current);
    }
    tangent_->record(current, schedule_.time(step), stages);
    each(step, stages);
  }
}

void Linearization::tangent(Span perturbation, Visit visit) const {
  forwards([&](Step step, ConstSpan stages) {
    visit(step, stages.first(last_.size()));
    tangent_->tangent(stages, schedule_.time(step), perturbation, {});
  });
  visit(end_, last_);
}

void Linearization::tangent(Span perturbation) const { tangent(perturbation, ignore); }

void Linearization::adjoint(Span gradient, Visit visit) const {
  const Adjoint& transpose = adjoint_ != nullptr ? *adjoint_ : require<Adjoint>(*model_);
  const auto each = [&](Step step, ConstSpan stages) {
    transpose.adjoint(stages, schedule_.time(step), gradient);
    visit(step, stages.first(last_.size()));
  };
  visit(end_, last_);
  if (stored_) {
    for (Step step = end_ - 1; step >= begin_; --step) each(step, stored_->stages(step));
    return;
  }
  // One step's stages and two states are always needed. Fewer than four checkpoints would make
  // the time grow almost with the square of the length.
  const std::size_t working = tangent_->stages() + 2;
  backwards(first_, begin_, end_, std::max(room_, working + 4) - working, each);
}

void Linearization::adjoint(Span gradient) const { adjoint(gradient, ignore); }

void Linearization::second(Span first, Span second) const {
  const auto& curvature = require<SecondDerivative>(*model_);
  fill(second, 0);
  forwards([&](Step step, ConstSpan stages) {
    curvature.second(stages, schedule_.time(step), first, second);
  });
}

}  // namespace dalab
