#include "dalab/kit/sensitivity/response.hpp"

#include <fmt/format.h>

#include "dalab/kit/algebra/vectors.hpp"
#include "dalab/kit/space/stencils.hpp"

namespace dalab {
namespace {

Vector mean_weights(const Region& region, const Context& context) {
  const Model& model = context.model();
  const bool on_grid = find<Gridded>(model) != nullptr;
  Vector mask = region.mask(model, "response.region", on_grid);
  if (!on_grid) {
    if (region.variables.empty() && region.indices.empty())
      fill(Span(mask).subspan(context.state_size()), 0);
    scale(mask, 1 / sum(mask));
    return mask;
  }
  const Places places(model);
  Vector areas = places.weights();
  for (std::size_t i = 0; i < areas.size(); ++i) areas[i] *= mask[i];
  scale(areas, 1 / sum(areas));
  Vector weights(model.size());
  places.values_adjoint(areas, weights);
  return weights;
}

}  // namespace

void Response::Settings::declare(Options& options) {
  options.choose("kind", kind,
                 "x' C x, one value, a regional mean, the forecast's squared error, or a plugin's",
                 {"energy", "point", "mean", "error", "operator"});
  options.add("norm", norm, "For energy and error: C");
  options.add("variable", variable, "For a point");
  options.add("index", index, "For a point", at_least(0));
  options.add("location", location, "For a point, in place of the index");
  options.add("region", region, "For a mean; else the whole state");
  options.add("operator", custom, "For an operator: the response is the mean over its sites");
}

Response::Response(const Settings& settings, Context& context)
    : needs_truth_(settings.kind == Settings::Kind::error) {
  using enum Settings::Kind;
  const Model& model = context.model();
  const auto allow = [](bool given, bool fits, const std::string& key) {
    if (given && !fits)
      throw OptionError("response." + key, "has no meaning for this kind of response");
  };
  allow(settings.norm.has_value(), settings.kind == energy || settings.kind == error, "norm");
  allow(!settings.variable.empty(), settings.kind == point, "variable");
  allow(settings.index.has_value(), settings.kind == point, "index");
  allow(settings.location.has_value(), settings.kind == point, "location");
  allow(settings.region.has_value(), settings.kind == mean, "region");
  allow(static_cast<bool>(settings.custom), settings.kind == custom, "operator");
  if (settings.kind == custom && !settings.custom)
    throw OptionError("response.operator", "is needed");
  if (settings.kind == point) {
    if (settings.index && settings.location)
      throw OptionError("response.location", "cannot be given with 'index'");
    try {
      SiteFinder finder(model);
      if (settings.location && finder.is_across(settings.variable))
        throw std::invalid_argument(
            "the variable is not on a line; take kind = \"operator\", with 'x' and 'y'");
      const Stencil stencil =
          finder.stencil({settings.index, settings.variable,
                          settings.location ? Location{*settings.location} : Location::nowhere()});
      if (!stencil.declined.empty())
        throw std::invalid_argument("the place has no value, " + std::string(stencil.declined));
      weights_.resize(model.size());
      for (const auto& [index, weight] : stencil.terms) weights_[index] += weight;
      location_ = stencil.location;
    } catch (const std::invalid_argument& problem) {
      throw OptionError("response", fmt::format("does not fit: {}", problem.what()));
    }
  } else if (settings.kind == mean) {
    weights_ = mean_weights(settings.region.value_or(Region()), context);
  } else if (settings.kind == custom) {
    custom_ = &context.get(settings.custom);
    derivatives_ = find<ObservationAdjoint>(*custom_);
    sites_ = numbered_sites({}, custom_->size());
    if (sites_.size() == 1) location_ = custom_->location(0);
  } else {
    norm_.emplace(settings.norm.value_or(Norm::Settings()), context, "response.norm");
  }
}

double Response::value(ConstSpan state, double time, ConstSpan truth) const {
  if (norm_) {
    Vector x = needs_truth_ ? difference(state, truth) : to_vector(state);
    for (std::size_t i = 0; i < x.size(); ++i) {
      if (!norm_->counts(i)) x[i] = 0;  // A truth from a file has NaN for a parameter.
    }
    return norm_->dot(x, x);
  }
  if (custom_ == nullptr) return dot(weights_, state);
  Vector values(sites_.size());
  custom_->observe(state, time, sites_, values);
  return sum(values) / static_cast<double>(values.size());
}

Vector Response::partials(ConstSpan state, double time, ConstSpan truth) const {
  if (norm_) {
    Vector weighed = norm_->weigh(needs_truth_ ? difference(state, truth) : to_vector(state));
    scale(weighed, 2);
    return weighed;
  }
  if (custom_ == nullptr) return weights_;
  Vector gradient(state.size());
  derivatives_->adjoint(state, time, sites_,
                        Vector(sites_.size(), 1 / static_cast<double>(sites_.size())), gradient);
  return gradient;
}

}  // namespace dalab
