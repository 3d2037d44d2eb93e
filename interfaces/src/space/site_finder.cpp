#include <fmt/format.h>

#include <algorithm>

#include "dalab/kit/files/text.hpp"
#include "dalab/kit/space/stencils.hpp"

namespace dalab {
namespace {

using Axis = std::vector<std::pair<double, std::size_t>>;

Axis axis_of(std::span<const Location> locations, const Variable& variable, double period) {
  Axis axis;
  for (std::size_t i = variable.offset; i < variable.offset + variable.size; ++i) {
    const Location& at = locations[i];
    if (!at.known()) continue;
    if (!axis.empty()) {
      const Location& first = locations[axis[0].second];
      if (at.y != first.y || at.level != first.level) {
        throw std::invalid_argument(
            "the model's points do not lie along one axis, and it has no "
            "interpolation of its own");
      }
    }
    axis.emplace_back(period > 0 ? at.x - period * std::floor(at.x / period) : at.x, i);
  }
  if (axis.empty()) throw std::invalid_argument("the variable has no locations to interpolate in");
  std::ranges::sort(axis);
  const auto twin = std::ranges::adjacent_find(axis, {}, &Axis::value_type::first);
  if (twin != axis.end()) {
    throw std::invalid_argument(
        fmt::format("several values are at the location {}; name the 'variable'", twin->first));
  }
  return axis;
}

}  // namespace

SiteFinder::SiteFinder(const Model& model)
    : size_(model.size()),
      geometry_(find<Geometry>(model)),
      interpolation_(find<Interpolation>(model)),
      is_gridded_(find<Gridded>(model) != nullptr),
      variables_(variables_of(model)) {}

Variable SiteFinder::variable(std::string_view name) const {
  if (name.empty()) return {"", 0, size_};
  const auto found = std::ranges::find(variables_, name, &Variable::name);
  if (found != variables_.end()) return *found;
  std::vector<std::string> names;
  for (const Variable& each : variables_) names.emplace_back(each.name);
  throw std::invalid_argument(
      fmt::format("the model has no variable '{}'{}", name, suggest(name, names)));
}

std::size_t SiteFinder::element(const Site& site) const {
  const Variable within = variable(site.variable);
  const std::string subject =
      site.variable.empty() ? "the state" : fmt::format("the variable '{}'", site.variable);
  if (!site.index && within.size != 1) {
    throw std::invalid_argument(fmt::format(
        "{} has {} values, so an 'index' or a 'location' is needed", subject, within.size));
  }
  const std::int64_t index = site.index.value_or(0);
  if (index < 0 || static_cast<std::size_t>(index) >= within.size) {
    throw std::invalid_argument(fmt::format("the index is {}, but those of {} run from 0 to {}",
                                            index, subject, within.size - 1));
  }
  return within.offset + static_cast<std::size_t>(index);
}

Stencil SiteFinder::stencil(const Site& site) {
  Stencil stencil{{}, site.location, {}};
  if (site.location.known() && !site.index && interpolation_ != nullptr) {
    if (site.variable.empty() && variables_.size() > 1)
      throw std::invalid_argument("the model has several variables; name the 'variable'");
    const auto own =
        std::ranges::find(variables_, variable(site.variable).offset, &Variable::offset);
    stencil.variable = own->name;
    if (std::isnan(site.location.y)) stencil.location.y = 0;
    stencil.declined =
        interpolation_->interpolate(static_cast<std::size_t>(own - variables_.begin()),
                                    site.location, [&](std::size_t index, double weight) {
                                      stencil.terms.push_back({index, weight});
                                    });
    return stencil;
  }
  if (site.location.known() && !site.index) {
    stencil.terms = interpolate(site);
  } else {
    const std::size_t index = element(site);
    stencil.terms = {{index, 1}};
    stencil.location = geometry_ == nullptr ? Location::nowhere() : geometry_->locations()[index];
  }
  const auto after =
      std::ranges::upper_bound(variables_, stencil.terms[0].index, {}, &Variable::offset);
  stencil.variable = (after - 1)->name;
  return stencil;
}

std::vector<Term> SiteFinder::interpolate(const Site& site) {
  if (is_gridded_)
    throw std::invalid_argument("this model is observed at a place with plugin = \"sphere\"");
  if (geometry_ != nullptr && geometry_->space().sphere_radius > 0)
    throw std::invalid_argument("a model on a sphere needs an operator of its own to interpolate");
  if (geometry_ == nullptr) {
    throw std::invalid_argument(
        "the model has no geometry, so it cannot be observed at a location");
  }
  const double period = geometry_->space().period_x;
  auto known = std::ranges::find(axes_, site.variable, [](const auto& a) { return a.first; });
  if (known == axes_.end()) {
    known = axes_.emplace(known, site.variable,
                          axis_of(geometry_->locations(), variable(site.variable), period));
  }
  const Axis& axis = known->second;
  double x = site.location.x;
  const double low = period > 0 ? -period : axis.front().first;
  const double high = period > 0 ? period : axis.back().first;
  if (x < low || x > high) {
    throw std::invalid_argument(fmt::format("the location is {}, but the model's run from {} to {}",
                                            x, period > 0 ? 0 : low, high));
  }
  if (period > 0) x -= period * std::floor(x / period);
  const auto after = std::ranges::upper_bound(axis, x, {}, &Axis::value_type::first);
  auto [left, left_index] = after == axis.begin() ? axis.back() : *(after - 1);
  auto [right, right_index] = after == axis.end() ? axis.front() : *after;
  if (x == left) return {{left_index, 1}};
  if (after == axis.begin()) left -= period;
  if (after == axis.end()) right += period;
  const double fraction = (x - left) / (right - left);
  return {{left_index, 1 - fraction}, {right_index, fraction}};
}

}  // namespace dalab
