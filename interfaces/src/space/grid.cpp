// Declaring a grid, and numbering its points.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "dalab/kit/space/fields.hpp"
#include "grid_parts.hpp"

namespace dalab {
namespace {

Vector points_of(const FieldGrid::Axis& axis) {
  if (axis.count == 0 || axis.count > FieldGrid::most_points || !std::isfinite(axis.first) ||
      !std::isnormal(axis.spacing)) {
    throw std::invalid_argument(fmt::format(
        "an axis needs from 1 to 1e9 points and a spacing other than 0, and has {} and {}",
        static_cast<std::int64_t>(axis.count), axis.spacing));
  }
  Vector points(axis.count);
  for (std::size_t i = 0; i < axis.count; ++i)
    points[i] = axis.first + static_cast<double>(i) * axis.spacing;
  return points;
}

double span_of(const FieldGrid::Axis& axis) {
  return static_cast<double>(axis.count) * std::abs(axis.spacing);
}

void check_description(const FieldGrid::Description& own) {
  const double points = static_cast<double>(own.rows) * static_cast<double>(own.columns);
  const double all = points * std::max(static_cast<double>(own.levels.values.size()), 1.0);
  if (all == 0 || all > FieldGrid::most_points)
    throw std::invalid_argument(
        fmt::format("a grid has from 1 to 1e9 points, and this one has {:g}", all));
  const bool by_point = own.kind == FieldGrid::Kind::curved || own.kind == FieldGrid::Kind::mesh;
  if (own.x.size() != (by_point ? own.rows * own.columns : own.columns) ||
      own.y.size() != (by_point ? own.x.size() : own.rows) ||
      (!own.places.empty() && static_cast<double>(own.places.size()) != all))
    throw std::invalid_argument("a grid's coordinates or places do not fit its rows and columns");
  for (const auto& face : own.faces) {
    if (std::ranges::max(face) >= own.x.size())
      throw std::invalid_argument("a mesh's face has a point that the mesh lacks");
  }
  const auto fits = [&](const FieldGrid::Levels& each) {
    return each.values.size() == own.levels.values.size() &&
           (each.by_point.empty() || static_cast<double>(each.by_point.size()) == all);
  };
  if (!fits(own.levels) || !std::ranges::all_of(own.other_levels, fits))
    throw std::invalid_argument(
        "a grid's levels by point need a value for each point of each level");
  const Vector& levels = own.levels.values;
  for (std::size_t k = 1; k < levels.size(); ++k) {
    if (!((levels[k] - levels[k - 1]) * (levels[1] - levels[0]) > 0))
      throw std::invalid_argument("a grid's levels must rise or fall throughout");
  }
}

}  // namespace

FieldGrid::FieldGrid(Description description) {
  check_description(description);
  const auto shared = std::make_shared<Shared>(std::move(description));
  shared_ = shared;
  const std::vector<std::size_t>& places = shared->description.places;
  shared->size = points() * levels() - static_cast<std::size_t>(std::ranges::count(places, masked));
}

FieldGrid FieldGrid::line(const Axis& x) {
  Description own = plane(x, {}).description();
  own.kind = Kind::line;
  return FieldGrid(std::move(own));
}

FieldGrid FieldGrid::plane(const Axis& x, const Axis& y) {
  return FieldGrid({.space = {x.periodic ? span_of(x) : 0, y.periodic ? span_of(y) : 0},
                    .columns = x.count,
                    .rows = y.count,
                    .x = points_of(x),
                    .y = points_of(y),
                    .wraps_x = x.periodic,
                    .wraps_y = y.periodic});
}

FieldGrid FieldGrid::sphere(const Axis& longitude, const Axis& latitude, double radius) {
  Description own = plane(longitude, latitude).description();
  own.space = {.sphere_radius = radius};
  own.wraps_x = std::abs(span_of(longitude) - 360) < 1e-6;
  if (span_of(longitude) > 360 + 1e-6 || (longitude.periodic && !own.wraps_x))
    throw std::invalid_argument(fmt::format(
        "the longitudes span {:g} degrees, where the globe has 360", span_of(longitude)));
  if (latitude.periodic || std::max(std::abs(own.y.front()), std::abs(own.y.back())) > 90 + 1e-9 ||
      !(radius > 0))
    throw std::invalid_argument(
        "a sphere needs latitudes from -90 to 90 that do not wrap, and a radius above 0");
  return FieldGrid(std::move(own));
}

FieldGrid FieldGrid::curved(const Space& space, std::size_t columns, Vector x, Vector y) {
  const std::size_t rows = x.size() / std::max<std::size_t>(columns, 1);
  if (rows < 2 || columns < 2)
    throw std::invalid_argument("a curved grid needs two rows and two columns");
  Description own{.kind = Kind::curved,
                  .space = space,
                  .columns = columns,
                  .rows = rows,
                  .x = std::move(x),
                  .y = std::move(y),
                  .slack = 1e-9};
  find_seams(own);
  return FieldGrid(std::move(own));
}

FieldGrid FieldGrid::shifted(double along_x, double along_y) const {
  Description own = description();
  if (own.kind == Kind::curved || own.kind == Kind::mesh)
    throw std::invalid_argument("only a grid of axes can be shifted");
  for (auto [axis, share, period] :
       {std::tuple(&own.x, along_x, period_x(own.space)), {&own.y, along_y, own.space.period_y}}) {
    if (share == 0) continue;
    if (axis->size() < 2 && period == 0)
      throw std::invalid_argument("an axis of one point cannot be shifted");
    const double spacing = axis->size() < 2 ? period : (*axis)[1] - (*axis)[0];
    for (double& point : *axis) point += share * spacing;
  }
  return FieldGrid(std::move(own));
}

FieldGrid FieldGrid::with_levels(Levels levels) const {
  Description own = description();
  if (!own.levels.values.empty()) throw std::invalid_argument("the grid has levels already");
  own.levels = std::move(levels);
  for (std::size_t i = own.places.size(); i > 0 && i < points() * own.levels.values.size(); ++i) {
    const std::size_t above = own.places[i - points()];
    own.places.push_back(above == masked ? masked : above + size());
  }
  return FieldGrid(std::move(own));
}

FieldGrid FieldGrid::with_unit(std::string unit) const {
  Description own = description();
  own.unit = std::move(unit);
  return FieldGrid(std::move(own));
}

FieldGrid FieldGrid::with_mask(const std::function<bool(const Location&)>& is_kept) const {
  Description own = description();
  own.places.resize(points() * levels());
  std::size_t count = 0;
  for (std::size_t point = 0; point < own.places.size(); ++point)
    own.places[point] = is_kept(location(point)) && place(point) != masked ? count++ : masked;
  if (count == 0) throw std::invalid_argument("the mask keeps no point");
  return FieldGrid(std::move(own));
}

const FieldGrid::Description& FieldGrid::description() const { return shared_->description; }

std::size_t FieldGrid::size() const { return shared_->size; }

std::size_t FieldGrid::index(std::ptrdiff_t column, std::ptrdiff_t row, std::size_t level) const {
  const Description& own = description();
  const auto within = [](std::ptrdiff_t number, std::size_t count, bool wraps) {
    const auto size = static_cast<std::ptrdiff_t>(count);
    if (number >= 0 && number < size) return static_cast<std::size_t>(number);
    return wraps ? static_cast<std::size_t>((number % size + size) % size) : masked;
  };
  const std::size_t i = within(column, own.columns, own.wraps_x);
  const std::size_t j = within(row, own.rows, own.wraps_y);
  if (i == masked || j == masked || level >= levels()) return masked;
  return place((level * own.rows + j) * own.columns + i);
}

Location FieldGrid::location(std::size_t point) const {
  const Description& own = description();
  const double level = !own.levels.by_point.empty() ? own.levels.by_point[point]
                       : own.levels.values.empty()  ? 0
                                                    : own.levels.values[point / points()];
  point %= points();
  if (own.kind == Kind::curved || own.kind == Kind::mesh)
    return {own.x[point], own.y[point], level};
  return {own.x[point % own.columns], own.y[point / own.columns], level};
}

std::vector<Location> FieldGrid::locations() const {
  std::vector<Location> all;
  for (std::size_t point = 0; point < points() * levels(); ++point) {
    if (place(point) == masked) continue;
    all.resize(std::max(all.size(), place(point) + 1), Location::nowhere());
    all[place(point)] = location(point);
  }
  return all;
}

std::vector<bool> open_columns(const FieldGrid& grid) {
  std::vector<bool> is_open(grid.points(), grid->places.empty());
  for (std::size_t point = 0; point < grid->places.size(); ++point) {
    if (grid->places[point] != FieldGrid::masked) is_open[point % grid.points()] = true;
  }
  return is_open;
}

}  // namespace dalab
