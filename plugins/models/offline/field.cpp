#include "field.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <sstream>

#include "dalab/kit/limits.hpp"
#include "dalab/kit/text.hpp"

namespace offline {
namespace {

using namespace dalab;
using Dimension = NetcdfReader::Dimension;
using Dimensions = std::vector<Dimension>;

enum class Axis { none, lon, lat, x, y, z };

bool is_among(std::string_view word, std::initializer_list<std::string_view> words) {
  return std::ranges::count(words, word) > 0;
}

// By the CF conventions first, and else by the names that models use.
Axis axis_of(const NetcdfReader& file, const std::string& variable) {
  const std::string units = lowercase(file.text("units", variable));
  const std::string standard = file.text("standard_name", variable);
  const std::string axis = lowercase(file.text("axis", variable));
  const std::string name = lowercase(variable);
  if (standard == "longitude" ||
      is_among(units, {"degrees_east", "degree_east", "degrees_e", "degree_e"}))
    return Axis::lon;
  if (standard == "latitude" ||
      is_among(units, {"degrees_north", "degree_north", "degrees_n", "degree_n"}))
    return Axis::lat;
  if (units.empty() || units.starts_with("degree")) {
    if (is_among(name, {"lon", "longitude", "nav_lon", "xlong"})) return Axis::lon;
    if (is_among(name, {"lat", "latitude", "nav_lat", "xlat"})) return Axis::lat;
  }
  if (axis == "x" || name == "x") return Axis::x;
  if (axis == "y" || name == "y") return Axis::y;
  const bool is_vertical =
      axis == "z" || !file.text("positive", variable).empty() ||
      is_among(name, {"z", "depth", "height", "altitude", "level", "lev", "plev", "pressure"});
  return is_vertical ? Axis::z : Axis::none;
}

Dimensions long_dimensions(const NetcdfReader& file, const std::string& variable) {
  Dimensions all = file.dimensions(variable);
  std::erase_if(all, [](const Dimension& dimension) { return dimension.size == 1; });
  return all;
}

/// Finds the variables that give a field's coordinates.
struct Coordinates {
  const NetcdfReader& file;
  const std::string& field;
  Dimensions dimensions;  ///< The field's, in space.

  bool fits(const std::string& variable) const {
    const Dimensions own = long_dimensions(file, variable);
    return variable != field && !own.empty() && !file.is_text(variable) &&
           std::ranges::all_of(own, [&](const Dimension& each) {
             return std::ranges::count(dimensions, each) > 0;
           });
  }

  std::string find(Axis axis) const {
    std::vector<std::string> candidates;
    std::istringstream listed(file.text("coordinates", field));
    for (std::string name; listed >> name;) candidates.push_back(name);
    for (const Dimension& dimension : dimensions) candidates.push_back(dimension.name);
    for (const std::string& name : file.variables()) candidates.push_back(name);
    const auto found = std::ranges::find_if(candidates, [&](const std::string& name) {
      return fits(name) && axis_of(file, name) == axis &&
             (axis != Axis::z || long_dimensions(file, name).size() == 1);
    });
    return found == candidates.end() ? "" : *found;
  }

  /// The first of the given names that fits. A dimension with no variable counts from 0.
  std::string choose(const std::vector<std::string>& given) const {
    const auto found = std::ranges::find_if(given, [&](const std::string& name) {
      return file.has(name) ? fits(name) : !along(name).empty();
    });
    return found == given.end() ? "" : *found;
  }

  Dimensions along(const std::string& name) const {
    if (file.has(name)) return long_dimensions(file, name);
    const auto found = std::ranges::find(dimensions, name, &Dimension::name);
    return found == dimensions.end() ? Dimensions() : Dimensions{*found};
  }

  Vector spread_over(const std::string& name, const Dimensions& whole) const {
    Vector values = file.values(name);
    if (!file.has(name)) {
      values.resize(name.empty() ? 1 : along(name)[0].size);
      std::iota(values.begin(), values.end(), 0);
    }
    Vector spread;
    for (const std::size_t place : places_within(along(name), whole))
      spread.push_back(values[place]);
    return spread;
  }
};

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

Field::Field(const NetcdfReader& file, std::string variable, const Names& names, std::size_t offset)
    : name(std::move(variable)) {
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
  on_sphere = axis_of(file, along_x) == Axis::lon;
  if (along_y.empty()) along_y = coordinates.find(on_sphere ? Axis::lat : Axis::y);
  if (along_z.empty()) along_z = coordinates.find(Axis::z);
  has_y = !along_y.empty();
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
  if (!whole.empty()) z = coordinates.spread_over(along_z, whole);
  whole.insert(whole.end(), level.begin(), level.end());
  for (const Dimension& dimension : space) {
    if (std::ranges::count(whole, dimension) > 0) continue;
    file.reject(
        fmt::format("'{}' has the dimension '{}', of {}, with no known meaning; name it as "
                    "'member_dimension', 'y' or 'z', or cut the file to one of its places",
                    name, dimension.name, dimension.size));
  }
  columns = level.back().size;
  rows = level.size() > 1 ? level[0].size : 1;
  x = coordinates.spread_over(along_x, level);
  y = coordinates.spread_over(along_y, level);
  in_file = places_within(space, whole);
  const auto is_unordered = [&](double a, double b) { return !((b - a) * (z[1] - z[0]) > 0); };
  if (std::ranges::adjacent_find(z, is_unordered) != z.end())
    file.reject(fmt::format("the levels '{}' must rise or fall throughout", along_z));

  is_hidden.resize(in_file.size());
  for (const std::string& mask : names.masks) {
    const Vector marks = coordinates.fits(mask) ? coordinates.spread_over(mask, whole) : Vector();
    for (std::size_t i = 0; i < marks.size(); ++i)
      is_hidden[i] = is_hidden[i] || marks[i] == 0 || std::isnan(marks[i]);
  }
  const Vector first = file.section(name, members.name, 0);
  for (std::size_t i = 0; i < in_file.size(); ++i) {
    in_state.push_back(is_hidden[i] || std::isnan(first[in_file[i]]) ? masked : offset + size++);
    const double north = y[i % y.size()];
    if (in_state[i] != masked &&
        (!std::isfinite(x[i % x.size()] + north) || (on_sphere && std::abs(north) > 90.001))) {
      file.reject(fmt::format("'{}' has a value at '{}' = {}, '{}' = {}, which is no place", name,
                              along_x, x[i % x.size()], along_y, north));
    }
  }
  if (size == 0) file.reject(fmt::format("all of '{}' is masked", name));
}

}  // namespace offline
