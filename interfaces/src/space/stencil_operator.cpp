#include <algorithm>
#include <numbers>

#include "dalab/kit/space/stencils.hpp"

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

void StencilOperator::Transformation::declare(Options& options) {
  options.choose("transform", function,
                 "What is observed of the value; errors are those of the result",
                 {"none", "log", "log10", "sqrt", "square", "abs", "exp"});
  options.add("transform_file", transform_file,
              "Whether a file's values are to be transformed too, or have been already");
}

StencilOperator::StencilOperator(const Transformation& transformation, const Context& context)
    : transform_(transformation.function),
      converts_(transformation.transform_file.value_or(false)) {
  const bool matters = transform_ != Transform::none && !context.sites().empty();
  if (matters && !transformation.transform_file) {
    throw OptionError("transform",
                      "needs transform_file = true if the file has plain values, or "
                      "false if they are transformed already");
  }
  if (!matters && converts_)
    throw OptionError("transform_file", "needs a 'transform' and a 'file'");
}

double StencilOperator::convert(double file_value) const {
  return converts_ ? apply(transform_, file_value).value : file_value;
}

std::vector<std::size_t> numbered_sites(std::span<const Site> file_sites, std::size_t count) {
  std::vector<std::size_t> numbers;
  for (const Site& site : file_sites) {
    const std::int64_t index = site.index.value_or(count == 1 ? 0 : -1);
    if (index < 0 || static_cast<std::size_t>(index) >= count || !site.variable.empty() ||
        site.location.known()) {
      throw SiteError(numbers.size(),
                      "this operator's sites are chosen by an 'index' alone, from 0 to " +
                          std::to_string(count - 1));
    }
    numbers.push_back(static_cast<std::size_t>(index));
  }
  while (file_sites.empty() && numbers.size() < count) numbers.push_back(numbers.size());
  return numbers;
}

void StencilOperator::add_site(const Stencil& stencil) {
  const std::vector<Term>& terms = stencil.terms;
  direct_ = direct_ && terms.size() == 1 && terms[0].weight == 1;
  in_order_ = in_order_ && direct_ && terms[0].index == terms_.size();
  terms_.insert(terms_.end(), terms.begin(), terms.end());
  starts_.push_back(terms_.size());
  locations_.push_back(stencil.location);
  const Label label{stencil.variable, stencil.declined, stencil.unit};
  const auto known = std::find(labels_.rbegin(), labels_.rend(), label);
  label_of_.push_back(static_cast<std::uint32_t>(
      known == labels_.rend() ? std::ssize(labels_) : labels_.rend() - known - 1));
  if (label_of_.back() == labels_.size()) labels_.push_back(label);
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
  if (in_order_) {
    for (std::size_t i = 0; i < sites.size(); ++i) values[i] = state[sites[i]];
  } else if (direct_) {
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
