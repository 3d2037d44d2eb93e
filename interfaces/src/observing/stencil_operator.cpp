#include <numbers>

#include "dalab/kit/stencils.hpp"

namespace dalab {
namespace {

struct Transformed {
  double value;
  double slope;
};

Transformed apply(StencilOperator::Transform transform, double x) {
  using enum StencilOperator::Transform;
  switch (transform) {
    case log: return {std::log(x), 1 / x};
    case log10: return {std::log10(x), std::numbers::log10e / x};
    case sqrt: return {std::sqrt(x), 0.5 / std::sqrt(x)};
    case square: return {x * x, 2 * x};
    case abs: return {std::abs(x), x < 0 ? -1.0 : 1.0};
    case exp: return {std::exp(x), std::exp(x)};
    case none: break;
  }
  return {x, 1};
}

}  // namespace

void StencilOperator::declare(Options& options, Transform& transform) {
  options.choose("transform", transform,
                 "What is observed of the value; errors are those of the result",
                 {"none", "log", "log10", "sqrt", "square", "abs", "exp"});
}

void StencilOperator::add_site(const Stencil& stencil) {
  const std::vector<Term>& terms = stencil.terms;
  direct_ = direct_ && terms.size() == 1 && terms[0].weight == 1;
  terms_.insert(terms_.end(), terms.begin(), terms.end());
  starts_.push_back(terms_.size());
  locations_.push_back(stencil.location);
  variables_.push_back(stencil.variable);
}

double StencilOperator::sum(std::size_t site, ConstSpan state) const {
  double total = 0;
  for (std::size_t i = starts_[site]; i < starts_[site + 1]; ++i) {
    total += terms_[i].weight * state[terms_[i].index];
  }
  return total;
}

double StencilOperator::slope(std::size_t site, ConstSpan state) const {
  return transform_ == Transform::none ? 1 : apply(transform_, sum(site, state)).slope;
}

void StencilOperator::observe(ConstSpan state, double /*time*/, SiteNumbers sites,
                              Span values) const {
  if (direct_) {
    for (std::size_t i = 0; i < sites.size(); ++i) values[i] = state[terms_[sites[i]].index];
  } else {
    for (std::size_t i = 0; i < sites.size(); ++i) values[i] = sum(sites[i], state);
  }
  if (transform_ == Transform::none) return;
  for (double& value : values) value = apply(transform_, value).value;
}

void StencilOperator::tangent(ConstSpan state, double /*time*/, SiteNumbers sites,
                              ConstSpan perturbation, Span values) const {
  for (std::size_t i = 0; i < sites.size(); ++i) {
    values[i] = slope(sites[i], state) * sum(sites[i], perturbation);
  }
}

void StencilOperator::adjoint(ConstSpan state, double /*time*/, SiteNumbers sites,
                              ConstSpan weights, Span gradient) const {
  for (std::size_t i = 0; i < sites.size(); ++i) {
    const double weight = slope(sites[i], state) * weights[i];
    for (std::size_t term = starts_[sites[i]]; term < starts_[sites[i] + 1]; ++term) {
      gradient[terms_[term].index] += terms_[term].weight * weight;
    }
  }
}

}  // namespace dalab
