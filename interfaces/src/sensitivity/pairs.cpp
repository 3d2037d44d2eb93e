#include "dalab/kit/sensitivity/pairs.hpp"

#include <algorithm>
#include <numbers>

#include "dalab/kit/algebra/dense.hpp"
#include "dalab/kit/authoring/forecaster.hpp"

namespace dalab {

void PairSampler::Settings::declare(Options& options) {
  options.add("samples", samples, "Pairs of runs in each repeat", between(1, 1e6));
  options.add("spacing", spacing, "The time between their starts; else their length", positive);
  options.add("lag", lag, "The second run starts from the state this much later", positive);
  if (lag) return;
  options.add("perturbation_norm", perturbation_norm,
              "Without a lag: the size of a random perturbation", positive);
}

PairSampler::PairSampler(const Settings& settings, const Context& context, const Norm& norm,
                         Step length)
    : settings_(settings),
      context_(context),
      norm_(norm),
      spacing_(settings.spacing ? context.schedule().steps(*settings.spacing, "spacing") : length),
      lag_(context.schedule().steps(settings.lag.value_or(0), "lag")) {
  if (!settings.lag) norm.require_inverse();
}

void PairSampler::sample(ConstSpan start, Visit visit) const {
  Vector state = to_vector(start);
  for (std::size_t number = 0; number < settings_.samples; ++number) {
    const Step step = static_cast<Step>(number) * spacing_;
    if (number > 0) forecast(context_.model(), context_.schedule(), state, step - spacing_, step);
    Vector perturbation = state;
    if (settings_.lag) {
      forecast(context_.model(), context_.schedule(), perturbation, step, step + lag_);
      add(perturbation, -1, state);
    } else {
      Vector control(norm_.control_size());
      context_.random("perturbation", number, 0).fill_normal(control);
      perturbation = norm_.inverse_root(control);
      scale(perturbation, settings_.perturbation_norm / norm_.length(perturbation));
    }
    if (!is_sane(state) || !is_sane(perturbation)) throw Diverged("the free run blew up");
    if (norm_.length(perturbation) == 0)
      throw std::runtime_error("the two runs start from the same state");
    visit(number, step, state, perturbation);
  }
}

Agreement::Agreement(const Norm& norm, ConstSpan exact, ConstSpan estimate)
    : error_norm(norm.length(difference(exact, estimate))) {
  const double true_length = norm.length(exact);
  const double length = norm.length(estimate);
  relative_norm = length / true_length;
  relative_error = error_norm / true_length;
  // By the chord between the two directions, since an arc cosine loses small angles.
  Vector chord = to_vector(estimate);
  scale(chord, 1 / length);
  add(chord, -1 / true_length, exact);
  const double half = std::min(norm.length(chord) / 2, 1.0);
  similarity = 1 - 2 * half * half;
  angle = 360 / std::numbers::pi * std::asin(half);
}

Scheme scheme_of(const Differential& equation) {
  Scheme scheme{.stages = equation.nodes().size()};
  if (scheme.stages > scheme.nodes.size())
    throw std::invalid_argument("a scheme may have at most four stages");
  copy(equation.nodes(), scheme.nodes);
  copy(equation.weights(), scheme.weights);
  return scheme;
}

// The eigenvalues of the Legendre polynomials' recurrence (Golub and Welsch 1969).
GaussLegendre::GaussLegendre(std::size_t points) : nodes(points) {
  Matrix recurrence(points, points);
  for (std::size_t i = 1; i < points; ++i) {
    const auto k = static_cast<double>(i);
    recurrence[i][i - 1] = recurrence[i - 1][i] = k / std::sqrt(4 * k * k - 1);
  }
  symmetric_eigen(recurrence, nodes);
  for (std::size_t i = 0; i < points; ++i) {
    nodes[i] = (nodes[i] + 1) / 2;
    weights.push_back(recurrence[i][0] * recurrence[i][0]);
  }
}

}  // namespace dalab
