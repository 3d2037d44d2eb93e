#include "dalab/kit/variational/variational.hpp"

#include <algorithm>
#include <stdexcept>

namespace dalab {

namespace {

/// Laplace's cost has a corner, which is rounded off within this many deviations.
constexpr double laplace_corner = 1e-4;

// Chan, Golub and Mulet's (1999) share of the weight 1 / |r| for a cost |r|. With the whole weight
// the outer loops would converge only linearly. `dual` tends to the cost's slope.
double primal_dual_share(double r, double& last, double& dual) {
  if (!std::isnan(last)) {
    const double length = std::hypot(last, laplace_corner);
    const double wanted = (last + (1 - dual * last / length) * (r - last)) / length;
    dual = std::clamp(wanted, dual - 0.8 * (1 + dual), dual + 0.8 * (1 - dual));
  }
  last = r;
  return 1 - dual * r / std::hypot(r, laplace_corner);
}

}  // namespace

ControlMap::ControlMap(const Observations& observations, Step step, Vector background,
                       CovariancePtr covariance)
    : observations_(observations),
      step_(step),
      background_(std::move(background)),
      covariance_(std::move(covariance)) {}

Observations ControlMap::observations() const {
  Observations all = observations_.view();
  if (!weighted_std_.empty()) all.error_std = weighted_std_;
  return all;
}

void ControlMap::take_information(ConstSpan departures) {
  const Observations all = observations_.view();
  if (all.has_laws()) weighted_std_ = to_vector(all.error_std);
  all.each_with_law([&](const ErrorLaw& law, std::size_t i) {
    weighted_std_[i] =
        1 / std::sqrt(law.information(all.values[i] - departures[i], all.base_std[i]));
  });
}

Vector ControlMap::state(ConstSpan control) const {
  Vector state(background_.size());
  covariance_->root(control.first(covariance_->control_size()), state);
  add(state, 1, background_);
  return state;
}

void ControlMap::states(ConstMatrixView controls, std::span<const Step> steps,
                        PosteriorSamples::Visit visit) const {
  if (!std::ranges::binary_search(steps, step_)) return;
  Matrix all;
  for (std::size_t row = 0; row < controls.rows; ++row) all.append(state(controls[row]));
  visit(step_, all);
}

double ControlMap::cost(ConstSpan control, Span departures) {
  const Observations all = observations();
  predict(control, departures);
  for (std::size_t i = 0; i < all.size(); ++i) departures[i] = all.values[i] - departures[i];
  if (!is_sane(final_state())) return std::numeric_limits<double>::infinity();
  if (all.has_laws()) return dot(control, control) / 2 + all.cost(departures, laplace_corner);
  const Scratch weighted(all.size());
  copy(departures, weighted.span());
  all.weigh(weighted.span());
  return (dot(control, control) + dot(departures, weighted.span())) / 2;
}

void ControlMap::gradient(ConstSpan control, ConstSpan departures, Span gradient) const {
  const Scratch weighted(departures.size());
  copy(departures, weighted.span());
  const Observations all = observations_.view();
  all.weigh(weighted.span());
  if (all.has_laws()) {
    weighted_std_ = to_vector(all.error_std);
    duals_.resize(all.size(), {NAN, 0});
  }
  all.each_with_law([&](const ErrorLaw& law, std::size_t i) {
    const double h = all.values[i] - departures[i];
    weighted.span()[i] = law.pull(all.values[i], h, all.base_std[i], laplace_corner);
    double weight = law.curvature(all.values[i], h, all.base_std[i], laplace_corner);
    if (law.kind == ErrorLaw::Kind::laplace && law.fraction == 0)
      weight *=
          primal_dual_share(departures[i] / all.base_std[i], duals_[i].first, duals_[i].second);
    weighted_std_[i] = 1 / std::sqrt(weight);
  });
  adjoint(weighted.span(), gradient);
  scale(gradient, -1);
  add(gradient, 1, control);
}

void ControlMap::hessian(ConstSpan in, Span out) const {
  const Scratch predicted(observations().size());
  tangent(in, predicted.span());
  observations().weigh(predicted.span());
  adjoint(predicted.span(), out);
  add(out, 1, in);
}

Vector ControlMap::solve_hessian(ConstSpan right_side) const {
  Vector solution(right_side.size());
  if (!solve_checked([&](ConstSpan in, Span out) { hessian(in, out); }, right_side, solution, 1e-10,
                     1000 + 20 * observations().size())) {
    throw std::runtime_error("a solve with the Hessian did not converge");
  }
  return solution;
}

void ControlMap::influence(ConstMatrixView changes, MatrixView responses) const {
  Vector control(control_size());
  for (std::size_t row = 0; row < changes.rows; ++row) {
    Vector weighed = to_vector(changes[row]);
    observations().weigh(weighed);
    adjoint(weighed, control);
    tangent(solve_hessian(control), responses[row]);
  }
}

Vector ControlMap::to_control(ConstSpan gradient) const {
  Vector control(control_size());
  covariance_->root_adjoint(gradient.first(background_.size()),
                            Span(control).first(covariance_->control_size()));
  return control;
}

void Minimiser::Settings::declare(Options& options) {
  options.choose("minimizer", minimizer,
                 "Outer loops of linear conjugate gradients, or a full nonlinear minimiser",
                 {"incremental", "lbfgs", "conjugate-gradients"});
  if (minimizer == Kind::incremental) {
    options.add("outer_loops", outer_loops, "The most outer loops of the incremental minimiser",
                at_least(1));
  }
  options.add("iterations", iterations,
              "The most iterations of an inner loop, or of a nonlinear minimiser", at_least(1));
  options.add("tolerance", tolerance,
              "Stops when the gradient has fallen by this factor; 0 takes all the iterations",
              between(0, 1));
  options.add("keep_iterates", keep_iterates,
              "Records every iterate, and not only the first and the last");
}

void Minimiser::note(const ControlMap& map, ConstSpan control, double cost) {
  costs_.push_back(cost);
  const auto append = [&](Matrix& path, ConstSpan row) {
    if (!settings_.keep_iterates && path.rows() == 2) path.resize(1, path.columns());
    if (!row.empty()) path.append(row);
  };
  append(iterates_, map.state(control));
  if (records_model_errors_) append(model_errors_, map.model_errors(control));
}

// Courtier et al. (1994). A step that raises the cost, or has none that is finite, is halved.
bool Minimiser::gauss_newton(ControlMap& map, double cost) {
  Vector gradient(control_.size());
  Vector ascent(control_.size());
  note(map, control_, cost);
  map.gradient(control_, departures_, gradient);
  if (!is_sane(gradient)) throw Diverged("the gradient at the background is not finite");
  const double target = gradient_target(gradient, settings_.tolerance);
  for (std::size_t loop = 0; loop < settings_.outer_loops && norm(gradient) > target; ++loop) {
    // Away from the minimum the linearization is not worth solving to the last digit.
    const double inner_target = loop == 0 ? target / 2 : std::max(target / 2, norm(gradient) / 1e3);
    conjugate_gradients([&](ConstSpan in, Span out) { map.hessian(in, out); }, gradient, ascent,
                        inner_target, settings_.iterations);
    for (int halvings = 0;; ++halvings) {
      if (halvings == 40) {
        map.cost(control_, departures_);
        return false;
      }
      Vector trial = difference(control_, ascent);
      if (const double lower = map.cost(trial, departures_);
          lower <= cost * (1 + std::copysign(1e-12, cost)) ||
          (!map.is_exact() && std::isfinite(lower))) {
        cost = lower;
        control_ = std::move(trial);
        break;
      }
      scale(ascent, 0.5);
    }
    note(map, control_, cost);
    map.gradient(control_, departures_, gradient);
  }
  return norm(gradient) <= target;
}

void Minimiser::score(Analysis& analysis, const Context& context) const {
  if (departures_.empty()) return;
  analysis.log_likelihood = posterior_->log_likelihood(costs_.back());
  if (analysis.observed_variance.empty())
    analysis.observed_variance = posterior_->observed_variance();
  if (std::isnan(analysis.log_likelihood))
    context.warn("its window is too large for a dense Hessian, so it has no log-likelihood");
}

Analysis Minimiser::solve(ControlMap& map) {
  control_.assign(map.control_size(), 0);
  departures_.resize(map.observations().size());
  costs_.clear();
  iterates_.resize(0, 0);
  model_errors_.resize(0, 0);
  const double cost = map.cost(control_, departures_);
  if (!is_sane(map.final_state())) throw Diverged("the forecast blew up");
  if (!is_sane(departures_))
    throw Diverged("the background has no finite value for an observation");
  if (!std::isfinite(cost))
    throw Diverged("an observation's distribution rules out the background's value");
  prior_ = to_vector(map.final_state());
  prior_departures_ = departures_;

  bool converged = false;
  if (settings_.minimizer == Settings::Kind::incremental) {
    converged = gauss_newton(map, cost);
    if (!map.is_exact()) {
      map.make_exact();
      costs_.back() = map.cost(control_, departures_);
    }
  } else {
    const auto objective = [&](ConstSpan control, Span gradient) {
      const double value = map.cost(control, departures_);
      if (std::isfinite(value)) map.gradient(control, departures_, gradient);
      return value;
    };
    const Descent descent = settings_.minimizer == Settings::Kind::lbfgs
                                ? Descent::lbfgs
                                : Descent::conjugate_gradients;
    converged = minimise(descent, objective, control_, settings_.tolerance, settings_.iterations,
                         [&](ConstSpan control, double value) { note(map, control, value); })
                    .converged;
    map.cost(control_, departures_);
  }

  map.observations().each_with_law([&](const ErrorLaw& law, std::size_t i) {
    const bool is_cornered = law.kind == ErrorLaw::Kind::poisson &&
                             map.observations().values[i] == 0 &&
                             departures_[i] > 1e-6 * prior_departures_[i];
    if (is_cornered && !converged && settings_.tolerance > 0)
      throw std::runtime_error(
          "a count of 0 draws the model's value for it down to 0, where the cost ends; give priors "
          "that keep it positive, or use 'particle_filter'");
  });
  map.take_information(departures_);
  posterior_.emplace(map, control_);

  Analysis analysis;
  analysis.prior.mean = prior_;
  analysis.posterior.mean = map.final_state();
  analysis.prior_departures = prior_departures_;
  analysis.posterior_departures = departures_;
  analysis.minimisation = {map.step(), costs_, iterates_, converged || settings_.tolerance == 0,
                           model_errors_};
  return analysis;
}

}  // namespace dalab
