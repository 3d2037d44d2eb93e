#include "dalab/kit/sensitivity/increment_run.hpp"

#include "dalab/kit/authoring/forecaster.hpp"

namespace dalab {

IncrementRun::IncrementRun(const Context& context, ConstSpan point, Step from, Step to,
                           bool linearizes)
    : point_size_(point.size()), last_(to_vector(point.first(context.model().size()))) {
  const Step interval = context.schedule().interval;
  additions_ =
      std::min(point.size() / last_.size() - 1, static_cast<std::size_t>((to - from) / interval));
  for (std::size_t leg = 0; leg <= additions_; ++leg) {
    const Step begin = from + static_cast<Step>(leg) * interval;
    const Step end = leg < additions_ ? begin + interval : to;
    if (linearizes) {
      legs_.emplace_back(context.model(), context.schedule(),
                         Linearization::default_budget / (additions_ + 1));
      legs_.back().run(last_, begin, end);
      copy(legs_.back().last_state(), last_);
    } else {
      forecast(context.model(), context.schedule(), last_, begin, end);
    }
    add_after(leg, point, last_);
  }
}

void IncrementRun::add_after(std::size_t leg, ConstSpan point, Span state) const {
  if (leg < additions_) add(state, 1, point.subspan((leg + 1) * state.size()));
}

Vector IncrementRun::tangent(ConstSpan direction) const {
  Vector change = to_vector(direction.first(last_.size()));
  for (std::size_t leg = 0; leg < legs_.size(); ++leg) {
    legs_[leg].tangent(change);
    add_after(leg, direction, change);
  }
  return change;
}

Vector IncrementRun::tangent(ConstSpan direction, Span second) const {
  Vector change = to_vector(direction.first(last_.size()));
  Vector own(last_.size());
  fill(second, 0);
  for (std::size_t leg = 0; leg < legs_.size(); ++leg) {
    if (leg > 0) legs_[leg].tangent(second);
    legs_[leg].second(change, own);
    add(second, 1, own);
    add_after(leg, direction, change);
  }
  return change;
}

Vector IncrementRun::adjoint(ConstSpan gradient) const {
  Vector at_point(point_size_);
  const Span state = Span(at_point).first(last_.size());
  copy(gradient, state);
  for (std::size_t leg = legs_.size(); leg-- > 0;) {
    if (leg < additions_) copy(state, Span(at_point).subspan((leg + 1) * state.size()));
    legs_[leg].adjoint(state);
  }
  return at_point;
}

}  // namespace dalab
