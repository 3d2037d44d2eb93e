#include "field.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "coordinates.hpp"
#include "dalab/kit/authoring/limits.hpp"
#include "dalab/kit/files/text.hpp"
#include "dalab/kit/space/fields.hpp"

namespace offline {
namespace {

using namespace dalab;

// A longitude may wrap once, as in a region across the seam, and a few halo points may follow.
bool is_in_order(ConstSpan axis, bool wraps) {
  for (const double direction : {1.0, -1.0}) {
    double travelled = 0;
    bool is_sound = true;
    for (std::size_t i = 1; i < axis.size(); ++i) {
      double step = direction * (axis[i] - axis[i - 1]);
      if (wraps && step < 0) step += 360;
      is_sound = is_sound && step > 0;
      travelled += step;
    }
    if (is_sound && (!wraps || travelled < 400)) return true;
  }
  return false;
}

FieldGrid::Levels levels_of(const NetcdfReader& file, const std::string& name, Vector values) {
  if (!file.has(name)) return {std::move(values)};
  using enum FieldGrid::Levels::Direction;
  const std::string positive = lowercase(file.text("positive", name));
  return {std::move(values), file.text("units", name),
          positive == "up"     ? up
          : positive == "down" ? down
                               : unknown};
}

}  // namespace

void Names::declare(Options& options) {
  options.add("member_dimension", member_dimension, "Its name, if that is not a usual one");
  options.add("x", x,
              "The variable of longitudes or of x, if the file does not mark it; a list for "
              "staggered grids");
  options.add("y", y, "The same for latitudes or y");
  options.add("z", z, "The same for the levels; a dimension's name counts them from 0");
  options.add("mask", masks,
              "Variables that are 0 at points to leave out, beside the missing ones");
}

Field::Field(const NetcdfReader& file, std::string variable, const Names& names, std::size_t first,
             const Space& either)
    : name(std::move(variable)), unit(file.text("units", name)), offset(first) {
  Coordinates coordinates{file, name, long_dimensions(file, name)};
  Dimensions& space = coordinates.dimensions;
  const auto found = std::ranges::find_if(space, [&](const Dimension& each) {
    return names.member_dimension.empty() ? NetcdfReader::counts_members(each.name)
                                          : each.name == names.member_dimension;
  });
  if (found != space.end()) {
    members = *found;
    space.erase(found);
  }
  double points = 1;
  for (const Dimension& dimension : space) points *= static_cast<double>(dimension.size);
  if (points == 0 || members.size == 0) file.reject(fmt::format("'{}' is empty", name));
  limit_memory(bytes_per_value * (points + static_cast<double>(offset)), "variables");

  std::string along_x = coordinates.choose(names.x);
  std::string along_y = coordinates.choose(names.y);
  std::string along_z = coordinates.choose(names.z);
  if (along_x.empty())
    along_x = coordinates.find(
        coordinates.find(Axis::lat).empty() || coordinates.find(Axis::lon).empty() ? Axis::x
                                                                                   : Axis::lon);
  if (along_x.empty())
    file.reject(fmt::format(
        "'{}' has no longitudes and latitudes, and no x; name its coordinates with 'x' and 'y'",
        name));
  const bool on_sphere = axis_of(file, along_x) == Axis::lon;
  if (along_y.empty()) along_y = coordinates.find(on_sphere ? Axis::lat : Axis::y);
  if (along_z.empty()) {
    along_z = coordinates.find(Axis::z);
    if (!along_z.empty() && !file.text("formula_terms", along_z).empty()) {
      file.reject(
          fmt::format("the levels '{0}' follow the terrain or the surface pressure; with z = "
                      "\"{0}\", observations and the vertical radius are in its own values",
                      along_z));
    }
  }
  const bool has_y = !along_y.empty();
  if (on_sphere && !has_y)
    file.reject(fmt::format("'{}' has longitudes but no latitudes; name them with 'y'", name));

  Dimensions level = coordinates.along(along_y);
  for (const Dimension& dimension : coordinates.along(along_x)) {
    if (std::ranges::count(level, dimension) == 0) level.push_back(dimension);
  }
  Dimensions whole = coordinates.along(along_z);
  if (whole.size() > 1 || level.size() > 2 ||
      (!whole.empty() && std::ranges::count(level, whole[0]) > 0)) {
    file.reject(
        fmt::format("'{}' needs one or two horizontal dimensions, and levels that are the same at "
                    "all its points",
                    name));
  }
  // Coordinates in single precision miss a grid line by 1e-4 of a cell. A place on a line must not
  // reach past it, where there may be land, or no grid.
  FieldGrid::Description own{
      .space = on_sphere ? Space{.sphere_radius = either.sphere_radius} : Space{either.period_x},
      .slack = 1e-4};
  if (!along_z.empty())
    own.levels = levels_of(file, along_z, coordinates.spread_over(along_z, whole));
  whole.insert(whole.end(), level.begin(), level.end());
  for (const Dimension& dimension : space) {
    if (std::ranges::count(whole, dimension) > 0) continue;
    file.reject(
        fmt::format("'{}' has the dimension '{}', of {}, with no known meaning; name it as "
                    "'member_dimension', 'y' or 'z', or cut the file to one of its places",
                    name, dimension.name, dimension.size));
  }
  own.columns = level.empty() ? 1 : level.back().size;
  own.rows = level.size() > 1 ? level[0].size : 1;
  const bool is_curved =
      coordinates.along(along_x).size() > 1 || coordinates.along(along_y).size() > 1;
  const bool is_scattered = has_y && own.rows == 1;
  const Vector x = coordinates.spread_over(along_x, level);
  const Vector y = coordinates.spread_over(along_y, level);
  using enum FieldGrid::Kind;
  own.kind = is_scattered ? mesh : is_curved ? curved : has_y ? axes : line;
  own.x =
      is_scattered || is_curved ? x : coordinates.spread_over(along_x, coordinates.along(along_x));
  own.y =
      is_scattered || is_curved ? y : coordinates.spread_over(along_y, coordinates.along(along_y));
  if (!on_sphere && file.has(along_x)) own.unit = file.text("units", along_x);
  in_file = places_within(space, whole);
  for (const std::string& axis : {along_x, along_y, along_z}) {
    if (axis != along_z && (is_curved || is_scattered)) continue;
    if (is_in_order(coordinates.spread_over(axis, coordinates.along(axis)),
                    on_sphere && axis == along_x))
      continue;
    file.reject(fmt::format("the coordinate '{}' must rise or fall throughout", axis));
  }

  is_hidden.resize(in_file.size());
  for (const std::string& mask : names.masks) {
    const std::vector<bool> hidden = coordinates.hidden_by(mask, level, whole);
    if (!hidden.empty()) masks.push_back(mask);
    for (std::size_t i = 0; i < hidden.size(); ++i) is_hidden[i] = is_hidden[i] || hidden[i];
  }
  if (masks.empty() && !names.masks.empty())
    throw OptionError("mask", fmt::format("has none on the grid of '{}'", name));
  const Vector values = file.section(name, members.name, 0);
  std::size_t size = 0;
  for (std::size_t i = 0; i < in_file.size(); ++i) {
    own.places.push_back(is_hidden[i] || std::isnan(values[in_file[i]]) ? masked : size++);
    const double north = y[i % y.size()];
    if (own.places[i] != masked &&
        (!std::isfinite(x[i % x.size()] + north) || (on_sphere && std::abs(north) > 90.001))) {
      file.reject(fmt::format("'{}' has a value at '{}' = {}, '{}' = {}, which is no place", name,
                              along_x, x[i % x.size()], along_y, north));
    }
  }
  if (size == 0) file.reject(fmt::format("all of '{}' is masked", name));
  find_seams(own);
  grid.emplace(std::move(own));
}

}  // namespace offline
