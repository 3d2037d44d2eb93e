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
      grids_(find<FieldGrids>(model)),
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

std::optional<std::size_t> SiteFinder::element(const Site& site) {
  const Variable within = variable(site.variable);
  const std::string subject =
      site.variable.empty() ? "the state" : fmt::format("the variable '{}'", site.variable);
  if (!site.index && within.size != 1) {
    const bool on_sphere = geometry_ != nullptr && geometry_->space().sphere_radius > 0;
    throw std::invalid_argument(fmt::format(
        "{} has {} values, so an 'index' or {}", subject, within.size,
        on_sphere ? "'lon' and 'lat' are needed; 'columns' names those that are called otherwise"
                  : "a 'location' is needed"));
  }
  const std::int64_t index = site.index.value_or(0);
  std::size_t passed = 0;
  for (std::size_t number = 0; number < variables_.size(); ++number) {
    const Variable& each = variables_[number];
    if (!site.variable.empty() && each.name != site.variable) continue;
    const auto order = grids_ != nullptr && site.index ? grids_->file_order(number)
                                                       : std::span<const std::size_t>();
    const std::size_t own = static_cast<std::size_t>(index) - passed;
    passed += order.empty() ? each.size : order.size();
    if (index < 0 || static_cast<std::size_t>(index) >= passed) continue;
    if (order.empty()) return each.offset + own;
    return order[own] == FieldGrid::masked ? std::nullopt : std::optional(each.offset + order[own]);
  }
  throw std::invalid_argument(
      fmt::format("the index is {}, but those of {} run from 0 to {}", index, subject, passed - 1));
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

void SiteFinder::label(Stencil& stencil, std::size_t value) const {
  const auto owner = std::ranges::upper_bound(variables_, value, {}, &Variable::offset) - 1;
  stencil.variable = owner->name;
  if (grids_ != nullptr)
    stencil.unit = grids_->field_unit(static_cast<std::size_t>(owner - variables_.begin()));
  if (std::isnan(stencil.location.y)) stencil.location.y = 0;
}

Stencil SiteFinder::stencil_of_value(std::string_view name, std::size_t number) {
  const Variable within = variable(name);
  if (number >= within.size)
    throw std::invalid_argument(
        fmt::format("the index is {}, but there are {} values", number, within.size));
  const std::size_t value = within.offset + number;
  Stencil stencil{
      {{value, 1}}, geometry_ == nullptr ? Location::nowhere() : geometry_->location_of(value), {}};
  label(stencil, value);
  return stencil;
}

Location SiteFinder::place_of(const Site& site) {
  Location at = site.location;
  if (std::isnan(at.y)) at.y = 0;
  if (site.vertical == nullptr || geometry_ == nullptr) return at;
  const FieldGrid::Levels* levels = fields().main_levels();
  at.level = levels == nullptr
                 ? NAN
                 : site.vertical
                       ->among(*levels, at.level, geometry_->space().sphere_radius > 0 ? at.y : 45)
                       .value_or(NAN);
  return at;
}

void SiteFinder::interpolate(const Site& site, const FieldGrid::Footprint& footprint,
                             Stencil& stencil) {
  const auto [grid, offset] = target(site.variable);
  if (!footprint.layer.empty()) {
    if (!std::isnan(site.location.level))
      throw std::invalid_argument("there is a level here, and the experiment gives a 'layer'");
    stencil.location.level = (footprint.layer[0] + footprint.layer[1]) / 2;
  }
  stencil.declined = grid.interpolate(site.location, footprint, stencil.terms, site.vertical);
  if (grid->kind == FieldGrid::Kind::line && interpolation_ == nullptr)
    check_on_line(grid, site.location.x);
  for (Term& term : stencil.terms) term.index += offset;
  if (grid->levels.values.empty()) {
    if (site.vertical != nullptr) stencil.location = place_of(site);
    return;
  }
  // Localization needs the level as the model's locations have it, whatever the file's coordinate.
  double level = 0;
  for (const Term& term : stencil.terms)
    level += term.weight * geometry_->location_of(term.index).level;
  const double spacing = std::abs(grid->levels.values.back() - grid->levels.values.front());
  const bool is_as_given = std::abs(level - stencil.location.level) <= 2 * grid->slack * spacing;
  const bool is_column = std::isnan(stencil.location.level) && site.vertical == nullptr;
  if (!is_as_given && !is_column && (grids_ != nullptr || site.vertical != nullptr) &&
      !stencil.terms.empty())
    stencil.location.level = level;
}

Stencil SiteFinder::stencil(const Site& site, const FieldGrid::Footprint& footprint) {
  const bool averages = footprint.radius > 0 || !footprint.layer.empty();
  Stencil stencil{{}, site.location, {}};
  const std::size_t first = variable(site.variable).offset;
  const auto number = static_cast<std::size_t>(
      std::ranges::find(variables_, first, &Variable::offset) - variables_.begin());
  if (!site.location.known() || site.index) {
    if (averages) throw std::invalid_argument("an average needs a place, and not an 'index'");
    if (const auto value = element(site)) return stencil_of_value({}, *value);
    stencil.declined = "being at a masked point";
  } else if (interpolation_ != nullptr && site.variable.empty() && variables_.size() > 1) {
    throw std::invalid_argument("the model has several variables; name the 'variable'");
  } else if (interpolation_ != nullptr && !averages &&
             (grids_ == nullptr || grids_->field_source(number).empty())) {
    // Such a model counts its levels from 0, or says nothing of their unit.
    if (site.vertical != nullptr && site.vertical->needs_unit) {
      stencil.declined = "having a height or a pressure, and no level";
    } else {
      stencil.declined =
          interpolation_->interpolate(number, site.location, [&](std::size_t index, double weight) {
            stencil.terms.push_back({index, weight});
          });
    }
  } else {
    interpolate(site, footprint, stencil);
  }
  label(stencil, stencil.terms.empty() ? first : stencil.terms[0].index);
  return stencil;
}

}  // namespace dalab
