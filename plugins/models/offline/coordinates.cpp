#include "coordinates.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <sstream>

#include "dalab/kit/files/text.hpp"

namespace offline {

using namespace dalab;

namespace {

bool is_among(std::string_view word, std::initializer_list<std::string_view> words) {
  return std::ranges::count(words, word) > 0;
}

bool covers(const Dimensions& whole, const Dimensions& part) {
  return std::ranges::all_of(
      part, [&](const Dimension& each) { return std::ranges::count(whole, each) > 0; });
}

}  // namespace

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
  if (units.empty() || units.starts_with("degree") || units.starts_with("rad")) {
    if (is_among(name, {"lon", "longitude", "nav_lon", "xlong", "clon"})) return Axis::lon;
    if (is_among(name, {"lat", "latitude", "nav_lat", "xlat", "clat"})) return Axis::lat;
  }
  if (axis == "x" || name == "x") return Axis::x;
  if (axis == "y" || name == "y") return Axis::y;
  const bool is_vertical = axis == "z" || !file.text("positive", variable).empty() ||
                           is_among(standard, {"depth", "height", "altitude", "air_pressure"}) ||
                           is_among(name, {"z", "depth", "height", "altitude", "level", "lev",
                                           "plev", "pressure", "pressure_level"});
  return is_vertical ? Axis::z : Axis::none;
}

Dimensions long_dimensions(const NetcdfReader& file, const std::string& variable) {
  Dimensions all = file.dimensions(variable);
  std::erase_if(all, [](const Dimension& dimension) { return dimension.size == 1; });
  return all;
}

bool Coordinates::fits(const std::string& variable) const {
  return variable != field && file.has(variable) && !file.is_text(variable) &&
         covers(dimensions, along(variable));
}

std::string Coordinates::find(Axis axis) const {
  std::vector<std::string> candidates;
  std::istringstream listed(file.text("coordinates", field));
  for (std::string name; listed >> name;) candidates.push_back(name);
  for (const Dimension& dimension : file.dimensions(field)) candidates.push_back(dimension.name);
  // A single value is a coordinate only of the fields that claim it.
  for (const std::string& name : file.variables()) {
    if (!along(name).empty()) candidates.push_back(name);
  }
  std::ranges::stable_partition(candidates,
                                [&](const std::string& name) { return !along(name).empty(); });
  const auto found = std::ranges::find_if(candidates, [&](const std::string& name) {
    return fits(name) && axis_of(file, name) == axis &&
           (axis != Axis::z || along(name).size() <= 1);
  });
  return found == candidates.end() ? "" : *found;
}

std::string Coordinates::choose(const std::vector<std::string>& given) const {
  const auto found = std::ranges::find_if(given, [&](const std::string& name) {
    return file.has(name) ? fits(name) : !along(name).empty();
  });
  return found == given.end() ? "" : *found;
}

Dimensions Coordinates::along(const std::string& name) const {
  if (file.has(name)) return long_dimensions(file, name);
  const auto found = std::ranges::find(dimensions, name, &Dimension::name);
  return found == dimensions.end() ? Dimensions() : Dimensions{*found};
}

Vector Coordinates::spread_over(const std::string& name, const Dimensions& whole) const {
  Vector values = file.values(name);
  if (!file.has(name)) {
    values.resize(name.empty() ? 1 : along(name)[0].size);
    std::iota(values.begin(), values.end(), 0);
  } else if (lowercase(file.text("units", name)).starts_with("rad")) {
    scale(values, 180 / std::numbers::pi);
  }
  Vector spread;
  for (const std::size_t place : places_within(along(name), whole)) spread.push_back(values[place]);
  return spread;
}

std::vector<bool> Coordinates::hidden_by(const std::string& mask, const Dimensions& level,
                                         const Dimensions& whole) const {
  const Dimensions own = along(mask);
  if (own.empty() || !(covers(own, level) || covers(whole, own))) return {};
  Dimensions shared = own;
  std::erase_if(shared,
                [&](const Dimension& each) { return std::ranges::count(whole, each) == 0; });
  const Vector marks = file.values(mask);
  const std::vector<std::size_t> columns = places_within(shared, own);
  std::vector<bool> is_open(marks.size());
  for (std::size_t i = 0; i < marks.size(); ++i) {
    if (marks[i] != 0 && !std::isnan(marks[i])) is_open[columns[i]] = true;
  }
  std::vector<bool> hidden;
  for (const std::size_t place : places_within(shared, whole)) hidden.push_back(!is_open[place]);
  return hidden;
}

}  // namespace offline
