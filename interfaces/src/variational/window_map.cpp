#include "dalab/kit/variational/window_map.hpp"

#include "dalab/kit/authoring/forecaster.hpp"

namespace dalab {

// A leg's last time belongs to the next leg, or to the end, since model error is added in between.

WindowMap::WindowMap(const Context& context, const Observations& observations, Vector background,
                     CovariancePtr covariance, const Setup& setup)
    : ControlMap(observations, setup.begin, std::move(background), std::move(covariance)),
      context_(context),
      setup_(setup),
      observer_(context),
      leg_steps_(setup.model_error != nullptr ? context.schedule().interval
                                              : setup.end - setup.begin) {
  if (setup.end == setup.begin) return;
  const auto legs = static_cast<std::size_t>((setup.end - setup.begin) / leg_steps_);
  legs_.assign(legs, Linearization(context.model(), context.schedule(), setup.budget / legs));
}

Step WindowMap::leg_end(std::size_t leg) const {
  return setup_.begin + static_cast<Step>(leg + 1) * leg_steps_;
}

std::size_t WindowMap::control_size() const {
  const Covariance* error = setup_.model_error;
  return covariance().control_size() +
         (error == nullptr ? 0 : legs_.size() * error->control_size());
}

void WindowMap::add_model_error(ConstSpan control, std::size_t leg, Span state) const {
  if (setup_.model_error == nullptr) return;
  const std::size_t size = setup_.model_error->control_size();
  const Scratch error(state.size());
  setup_.model_error->root(control.subspan(covariance().control_size() + leg * size, size),
                           error.span());
  add(state, 1, error.span());
}

Vector WindowMap::model_errors(ConstSpan control) const {
  if (setup_.model_error == nullptr) return {};
  const std::size_t size = context_.model().size();
  Vector errors = setup_.known_errors;
  errors.resize(legs_.size() * size);
  for (std::size_t leg = 0; leg < legs_.size(); ++leg)
    add_model_error(control, leg, Span(errors).subspan(leg * size, size));
  return errors;
}

Vector WindowMap::to_control(ConstSpan gradient) const {
  Vector control = ControlMap::to_control(gradient);
  const Covariance* error = setup_.model_error;
  const std::size_t size = context_.model().size();
  for (std::size_t leg = 0; error != nullptr && leg + 1 < gradient.size() / size; ++leg) {
    error->root_adjoint(
        gradient.subspan((leg + 1) * size, size),
        Span(control).subspan(covariance().control_size() + leg * error->control_size(),
                              error->control_size()));
  }
  return control;
}

void WindowMap::states(ConstMatrixView controls, std::span<const Step> steps,
                       PosteriorSamples::Visit visit) const {
  Matrix all;
  for (std::size_t row = 0; row < controls.rows; ++row) all.append(state(controls[row]));
  Forecaster forecaster(context_, Forecaster::Setup{.max_failed = 1});
  Step now = setup_.begin;
  std::size_t leg = 0;
  for (const Step step : steps) {
    if (step < setup_.begin || step > setup_.end) continue;
    for (; leg < legs_.size() && leg_end(leg) <= step; ++leg) {
      forecaster.advance(all, std::exchange(now, leg_end(leg)), leg_end(leg));
      for (std::size_t row = 0; row < all.rows(); ++row) {
        add_model_error(controls[row], leg, all[row]);
        if (leg * all.columns() < setup_.known_errors.size())
          add(all[row], 1, ConstSpan(setup_.known_errors).subspan(leg * all.columns()));
      }
    }
    forecaster.advance(all, std::exchange(now, step), step);
    visit(step, all);
  }
}

Trajectory WindowMap::relinearized(ConstSpan start) {
  const Model& model = context_.model();
  if (!background_run_) {
    background_run_ =
        Trajectory::record(model, context_.schedule(), start, setup_.begin, setup_.end);
    increment_ = 0.0 * *background_run_;
    return *background_run_;
  }
  const Vector change = difference(start, background_run_->state(setup_.begin));
  Trajectory increment = increment_;
  for (std::size_t turn = 0; turn < setup_.relinearizations; ++turn) {
    increment = tangent_run(model, context_.schedule(), 0.5 * increment + *background_run_, change);
  }
  if (is_sane(increment.state(setup_.end))) increment_ = increment;
  return increment + *background_run_;
}

void WindowMap::predict(ConstSpan control, Span predicted) {
  const auto observe = [&](Step step, ConstSpan at) {
    observer_.observe(observations(), step, at, predicted);
    if (step == setup_.handover) handover_.assign(at.begin(), at.end());
  };
  final_ = state(control);
  if (!is_exact() && !legs_.empty()) {
    Trajectory run = relinearized(final_);
    for (Step step = setup_.begin; step <= setup_.end; ++step) observe(step, run.state(step));
    copy(run.state(setup_.end), final_);
    return legs_[0].assume(std::move(run));
  }
  for (std::size_t leg = 0; leg < legs_.size(); ++leg) {
    const Step end = leg_end(leg);
    legs_[leg].run(final_, end - leg_steps_, end, [&](Step step, ConstSpan at) {
      if (step < end) observe(step, at);
    });
    copy(legs_[leg].last_state(), final_);
    add_model_error(control, leg, final_);
    if (leg * final_.size() < setup_.known_errors.size())
      add(final_, 1, ConstSpan(setup_.known_errors).subspan(leg * final_.size()));
  }
  observe(setup_.end, final_);
}

void WindowMap::tangent(ConstSpan control, Span predicted) const {
  const Scratch scratch(final_.size());
  const Span change = scratch.span();
  covariance().root(control.first(covariance().control_size()), change);
  for (std::size_t leg = 0; leg < legs_.size(); ++leg) {
    legs_[leg].tangent(change, [&](Step step, ConstSpan at) {
      if (step < leg_end(leg)) observer_.tangent(observations(), step, at, change, predicted);
    });
    add_model_error(control, leg, change);
  }
  observer_.tangent(observations(), setup_.end, final_, change, predicted);
}

void WindowMap::adjoint(ConstSpan predicted, Span control) const {
  const Scratch scratch(final_.size());
  const Span gradient = scratch.span();
  fill(gradient, 0);
  observer_.adjoint(observations(), setup_.end, final_, predicted, gradient);
  for (std::size_t leg = legs_.size(); leg-- > 0;) {
    if (const Covariance* error = setup_.model_error) {
      const std::size_t size = error->control_size();
      error->root_adjoint(gradient,
                          control.subspan(covariance().control_size() + leg * size, size));
    }
    legs_[leg].adjoint(gradient, [&](Step step, ConstSpan at) {
      if (step < leg_end(leg)) observer_.adjoint(observations(), step, at, predicted, gradient);
    });
  }
  covariance().root_adjoint(gradient, control.first(covariance().control_size()));
}

}  // namespace dalab
