#include <fmt/format.h>

#include <algorithm>

#include "dalab/kit/files/text.hpp"
#include "dalab/kit/space/stencils.hpp"

namespace dalab {

namespace {

// On a line, a place far off is more likely in another unit than a station to be skipped.
void check_on_line(const FieldGrid& grid, double x) {
  const double period = grid->space.period_x;
  const auto [low, high] = std::minmax(grid->x.front(), grid->x.back());
  if (period > 0 ? x >= std::min(-period, low) && x <= std::max(period, low + period)
                 : x >= low && x <= high)
    return;
  throw std::invalid_argument(fmt::format("the location is {}, but the model's run from {} to {}",
                                          x, period > 0 ? 0 : low, period > 0 ? period : high));
}

}  // namespace

SiteFinder::SiteFinder(const Model& model)
    : model_(model),
      geometry_(find<Geometry>(model)),
      interpolation_(find<Interpolation>(model)),
      variables_(variables_of(model)) {}

Variable SiteFinder::variable(std::string_view name) const {
  if (name.empty()) return {"", 0, model_.size()};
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

const ModelFields& SiteFinder::fields() {
  if (!fields_) fields_.emplace(model_);
  return *fields_;
}

// With no name, the values of several variables may lie along one line.
SiteFinder::Target SiteFinder::target(std::string_view name) {
  if (fields().are_derived())
    throw std::invalid_argument("this model is observed at a place with plugin = \"sphere\"");
  if (geometry_ == nullptr)
    throw std::invalid_argument(
        "the model has no geometry, so it cannot be observed at a location");
  if (name.empty() && variables_.size() > 1) {
    if (!whole_) whole_ = FieldGrid::of_locations(geometry_->space(), geometry_->locations());
    if (!whole_ || (*whole_)->kind != FieldGrid::Kind::line)
      throw std::invalid_argument("the model has several variables; name the 'variable'");
    return {*whole_, 0};
  }
  const ModelFields::Field& field = fields().all()[name.empty() ? 0 : fields().number_of(name)];
  if (!field.grid)
    throw std::invalid_argument(
        "the variable has no locations to interpolate in, or several values at one");
  return {*field.grid, field.offset};
}

bool SiteFinder::is_across(std::string_view name) {
  if (interpolation_ != nullptr) return false;
  const FieldGrid grid = target(name).grid;
  return grid->kind != FieldGrid::Kind::line || grid.levels() > 1;
}

Stencil SiteFinder::stencil(const Site& site) { return stencil(site, {}); }

Stencil SiteFinder::stencil(const Site& site, const FieldGrid::Footprint& footprint) {
  const bool averages = footprint.radius > 0 || !footprint.layer.empty();
  Stencil stencil{{}, site.location, {}};
  std::size_t value = variable(site.variable).offset;
  if (!site.location.known() || site.index) {
    if (averages) throw std::invalid_argument("an average needs a place, and not an 'index'");
    value = element(site);
    stencil.terms = {{value, 1}};
    stencil.location = geometry_ == nullptr ? Location::nowhere() : geometry_->locations()[value];
  } else if (interpolation_ != nullptr && !averages) {
    if (site.variable.empty() && variables_.size() > 1)
      throw std::invalid_argument("the model has several variables; name the 'variable'");
    stencil.declined = interpolation_->interpolate(
        static_cast<std::size_t>(std::ranges::find(variables_, value, &Variable::offset) -
                                 variables_.begin()),
        site.location, [&](std::size_t index, double weight) {
          stencil.terms.push_back({index, weight});
        });
  } else {
    const auto [grid, offset] = target(site.variable);
    if (!footprint.layer.empty()) {
      if (!std::isnan(site.location.level))
        throw std::invalid_argument("there is a level here, and the experiment gives a 'layer'");
      stencil.location.level = (footprint.layer[0] + footprint.layer[1]) / 2;
    }
    stencil.declined = grid.interpolate(site.location, footprint, stencil.terms);
    if (grid->kind == FieldGrid::Kind::line) check_on_line(grid, site.location.x);
    for (Term& term : stencil.terms) term.index += offset;
    if (!stencil.terms.empty()) value = stencil.terms[0].index;
  }
  if (std::isnan(stencil.location.y)) stencil.location.y = 0;
  stencil.variable = (std::ranges::upper_bound(variables_, value, {}, &Variable::offset) - 1)->name;
  return stencil;
}

}  // namespace dalab
