#include "dalab/kit/sensitivity/norm.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "dalab/kit/algebra/vectors.hpp"
#include "dalab/kit/space/stencils.hpp"
#include "dalab/kit/variational/minimise.hpp"

namespace dalab {
namespace {

// On an axis that wraps, [30, 5] runs through the seam.
bool is_within(double at, const Vector& range, double period) {
  if (range.empty()) return true;
  if (period == 0) return at >= range[0] && at <= range[1];
  const auto wrapped = [&](double length) { return length - period * std::floor(length / period); };
  return range[1] - range[0] >= period || wrapped(at - range[0]) <= wrapped(range[1] - range[0]);
}

Vector listed(const Region& region, const Model& model) {
  SiteFinder finder(model);
  Vector mask(model.size());
  for (const std::string& name :
       region.variables.empty() ? std::vector<std::string>{""} : region.variables) {
    const Variable variable = finder.variable(name);
    if (region.indices.empty()) fill(Span(mask).subspan(variable.offset, variable.size), 1);
    for (const std::int64_t index : region.indices)
      mask[finder.stencil({index, name}).terms[0].index] = 1;
  }
  return mask;
}

}  // namespace

void Region::declare(Options& options) {
  options.add("variable", variables, "A variable, or a list");
  options.add("indices", indices, "Within the variable, or else the state", at_least(0));
  options.add("x", x, "The first and the last position, or longitude");
  options.add("y", y, "The same across, or in latitude");
  options.add("level", level, "The same in levels");
}

Vector Region::mask(const Model& model, const std::string& key, bool on_grid) const {
  if (on_grid && !(variables.empty() && indices.empty()))
    throw OptionError(key, "is on the model's grid here, so it can have only 'x', 'y' and 'level'");
  Vector mask;
  try {
    mask = on_grid ? Vector(Places(model).size(), 1) : listed(*this, model);
  } catch (const std::invalid_argument& error) {
    throw OptionError(key, fmt::format("does not fit: {}", error.what()));
  }
  for (const auto& [name, range] : {std::pair("x", &x), {"y", &y}, {"level", &level}}) {
    if (!range->empty() && range->size() != 2)
      throw OptionError(key + "." + name, "must be two numbers");
  }
  if (has_ranges()) {
    const Places places(model, key);
    const Space space = places.space();
    for (std::size_t i = 0; i < mask.size(); ++i) {
      const Location& at = places.locations()[i];
      const bool inside = at.known() &&
                          is_within(at.x, x, space.sphere_radius > 0 ? 360 : space.period_x) &&
                          is_within(at.y, y, space.period_y) && is_within(at.level, level, 0);
      if (!inside) mask[i] = 0;
    }
  }
  if (sum(mask) == 0) throw OptionError(key, "holds none of the state's values");
  return mask;
}

void Norm::Settings::declare(Options& options) {
  options.choose("kind", kind,
                 "C is the identity, diagonal weights, the model's own, or a covariance's inverse",
                 {"euclidean", "weighted", "model", "covariance"});
  options.add("weights", weights, "The diagonal of a weighted norm", positive);
  options.add("covariance", covariance, "The covariance whose inverse is C");
  options.add("region", region, "Only this part of the state is measured");
}

Norm::Norm(const Settings& settings, Context& context, std::string key)
    : key_(std::move(key)), size_(context.model().size()), weights_(size_, 1) {
  using enum Settings::Kind;
  const auto match = [&](bool wanted, bool given, const char* option, const char* kind) {
    if (wanted == given) return;
    throw OptionError(key_ + "." + option,
                      fmt::format("{} kind = \"{}\"", wanted ? "is needed for" : "needs", kind));
  };
  match(settings.kind == weighted, !settings.weights.values.empty(), "weights", "weighted");
  match(settings.kind == covariance, static_cast<bool>(settings.covariance), "covariance",
        "covariance");
  if (settings.kind == weighted) weights_ = settings.weights.expand(context, key_ + ".weights", 0);
  if (settings.kind == model) own_ = &require<InnerProduct>(context.model());
  const std::optional<Region>& region = settings.region;
  if (region) {
    if (region->has_ranges() && find<Gridded>(context.model()) != nullptr)
      grid_.emplace(context.model());
    mask_ = region->mask(context.model(), key_ + ".region", grid_.has_value());
  }
  const bool is_listed = region && !(region->variables.empty() && region->indices.empty());
  for (std::size_t i = context.state_size(); i < size_; ++i) {
    const bool is_in_region = is_listed && mask_[i] != 0;
    if (is_in_region && settings.kind == weighted && weights_[i] == 0) {
      if (settings.weights.values.size() > 1 || !settings.weights.names.empty())
        throw OptionError(key_ + ".weights", "has none for a parameter that the region holds");
      weights_[i] = settings.weights.values[0];
    }
    if (settings.kind == weighted ? weights_[i] == 0 : !is_in_region) left_out_.push_back(i);
  }
  if (settings.kind != covariance) return;
  covariance_ = context.state_size() + left_out_.size() == size_
                    ? &context.get_of_state(settings.covariance)
                    : &context.get(settings.covariance);
}

bool Norm::counts(std::size_t index) const { return !std::ranges::binary_search(left_out_, index); }

double Norm::extent() const {
  const auto values = static_cast<double>(size_ - left_out_.size());
  if (mask_.empty()) return values;
  if (grid_)
    return values * dalab::dot(mask_, grid_->weights()) / static_cast<double>(mask_.size());
  double inside = sum(mask_);
  for (const std::size_t i : left_out_) inside -= mask_[i];
  return inside;
}

void Norm::project(Span x, bool transposed) const {
  for (const std::size_t i : left_out_) x[i] = 0;
  Vector on_grid(grid_ ? mask_.size() : 0);
  if (grid_) transposed ? grid_->state_adjoint(x, on_grid) : grid_->values(x, on_grid);
  const Span values = grid_ ? on_grid : x;
  for (std::size_t i = 0; i < mask_.size(); ++i) values[i] *= mask_[i];
  if (grid_) transposed ? grid_->values_adjoint(on_grid, x) : grid_->state(on_grid, x);
}

Vector Norm::weigh(ConstSpan x) const {
  Vector in = to_vector(x);
  project(in);
  Vector out(size_);
  if (own_ != nullptr) {
    own_->weigh(in, out);
  } else if (covariance_ != nullptr) {
    Vector control(covariance_->control_size());
    const auto product = [&](ConstSpan from, Span to) {
      covariance_->root_adjoint(from, control);
      covariance_->root(control, to);
    };
    if (!solve_checked(product, in, out, 1e-12, 1000 + 50 * size_)) {
      throw std::runtime_error("the covariance of '" + key_ +
                               "' is too near to singular to be inverted");
    }
  } else {
    for (std::size_t i = 0; i < size_; ++i) out[i] = weights_[i] * in[i];
  }
  project(out, true);
  return out;
}

double Norm::dot(ConstSpan a, ConstSpan b) const { return dalab::dot(a, weigh(b)); }

void Norm::require_inverse() const {
  if (grid_)
    throw OptionError(key_ + ".region",
                      "cannot be a part of the grid here, since this norm is inverted");
  if (mask_.empty() || (own_ == nullptr && covariance_ == nullptr)) return;
  throw OptionError(key_ + ".region",
                    "needs a Euclidean or a weighted norm here, since this norm is inverted");
}

std::size_t Norm::control_size() const {
  return covariance_ != nullptr ? covariance_->control_size() : size_ - left_out_.size();
}

Vector Norm::inverse_root(ConstSpan control) const {
  Vector x(size_);
  if (covariance_ != nullptr) {
    covariance_->root(control, x);
  } else {
    for (std::size_t i = 0, next = 0; i < size_; ++i)
      x[i] = counts(i) ? control[next++] / std::sqrt(weights_[i]) : 0;
    if (own_ != nullptr) own_->inverse_root(Vector(x), x);
  }
  project(x);
  return x;
}

Vector Norm::inverse_root_adjoint(ConstSpan x) const {
  Vector control(control_size());
  if (covariance_ == nullptr) {
    Vector inside = to_vector(x);
    project(inside);
    if (own_ != nullptr) own_->inverse_root(Vector(inside), inside);
    for (std::size_t i = 0, next = 0; i < size_; ++i) {
      if (counts(i)) control[next++] = inside[i] / std::sqrt(weights_[i]);
    }
    return control;
  }
  covariance_->root_adjoint(x, control);
  return control;
}

}  // namespace dalab
