#include "dalab/kit/files/conventions.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>
#include <sstream>

#include "dalab/kit/algebra/vectors.hpp"
#include "dalab/kit/files/text.hpp"
#include "dalab/kit/files/units.hpp"

namespace dalab::cf {
namespace {

bool is_among(std::string_view word, std::initializer_list<std::string_view> words) {
  return std::ranges::count(words, word) > 0;
}

bool is_radians(std::string_view unit) {
  return is_among(lowercase(trim(unit)), {"rad", "rads", "radian", "radians"});
}

/// "east" for "degrees_east", "degreeE" and the like; nothing for what is not in degrees.
std::optional<std::string> after_degrees(std::string_view unit) {
  std::string text = lowercase(unit);
  std::erase_if(text, [](char letter) { return letter == '_' || letter == ' '; });
  for (const std::string_view start : {"degrees", "degree", "deg"}) {
    if (text.starts_with(start)) return text.substr(start.size());
  }
  return std::nullopt;
}

std::string own_name(std::string_view variable) {
  return lowercase(variable.substr(variable.rfind('/') + 1));
}

bool is_reference_time(const NetcdfReader& file, const std::string& variable) {
  return file.text("standard_name", variable) == "forecast_reference_time";
}

}  // namespace

bool is_angle(std::string_view unit) { return is_radians(unit) || after_degrees(unit) == ""; }

void to_degrees(Span values, std::string_view unit) {
  if (is_radians(unit)) scale(values, 180 / std::numbers::pi);
}

Axis axis_of(const NetcdfReader& file, const std::string& variable) {
  const std::string units = file.text("units", variable);
  const std::string standard = file.text("standard_name", variable);
  const std::string axis = lowercase(file.text("axis", variable));
  const std::string name = own_name(variable);
  const std::string bearing = after_degrees(units).value_or("");
  if (standard == "grid_longitude") return Axis::rotated_lon;
  if (standard == "grid_latitude") return Axis::rotated_lat;
  if (standard == "longitude" || is_among(bearing, {"east", "e"})) return Axis::lon;
  if (standard == "latitude" || is_among(bearing, {"north", "n"})) return Axis::lat;
  if (lowercase(units).find(" since ") != std::string::npos || standard == "time" || axis == "t")
    return Axis::time;
  if (!is_declared(units) || is_angle(units)) {
    if (is_among(name, {"lon", "longitude", "nav_lon", "xlong", "clon", "geolon"}))
      return Axis::lon;
    if (is_among(name, {"lat", "latitude", "nav_lat", "xlat", "clat", "geolat"})) return Axis::lat;
  }
  if (axis == "x" || standard == "projection_x_coordinate" || (name == "x" && axis.empty()))
    return Axis::x;
  if (axis == "y" || standard == "projection_y_coordinate" || (name == "y" && axis.empty()))
    return Axis::y;
  const bool is_vertical =
      (standard.ends_with("_coordinate") &&
       (standard.starts_with("atmosphere_") || standard.starts_with("ocean_"))) ||
      axis == "z" || !file.text("positive", variable).empty() ||
      !file.text("formula_terms", variable).empty() ||
      is_among(standard, {"depth", "height", "altitude", "air_pressure", "sea_water_pressure",
                          "model_level_number"}) ||
      is_among(name, {"z", "depth", "height", "altitude", "level", "lev", "nav_lev", "plev",
                      "pressure", "pressure_level"});
  if (is_vertical) return Axis::z;
  // The unit alone marks only a coordinate: a field of pressures is something else.
  const auto dimensions = file.dimensions(variable);
  const bool is_coordinate =
      dimensions.empty() || (dimensions.size() == 1 && lowercase(dimensions[0].name) == name);
  return is_coordinate && is_pressure(units) ? Axis::z : Axis::none;
}

Axis axis_by_loose_name(std::string_view variable) {
  const std::string name = own_name(variable);
  const auto is_like = [&](std::string_view start, std::initializer_list<std::string_view> whole) {
    const std::string word(start);
    return is_among(name, whole) || name.starts_with(word + "_") || name.ends_with("_" + word) ||
           name.starts_with("geo" + word) || name == word + "cell" || name == word + "edge" ||
           name == word + "vertex";
  };
  if (is_like("lon", {"tlon", "tlong", "ulon", "ulong", "lonc", "lons"})) return Axis::lon;
  return is_like("lat", {"tlat", "ulat", "latc", "lats"}) ? Axis::lat : Axis::none;
}

std::vector<std::string> words_of(std::string_view text) {
  std::vector<std::string> words;
  std::istringstream stream{std::string(text)};
  for (std::string word; stream >> word;) words.push_back(word);
  return words;
}

std::vector<std::string> without_bounds(const NetcdfReader& file, const std::string& group) {
  std::vector<std::string> names = file.variables(group);
  std::set<std::string> bounds;
  for (const std::string& name : names) {
    for (const char* attribute : {"bounds", "climatology"})
      bounds.insert(file.text(attribute, name));
  }
  std::erase_if(names, [&](const std::string& name) {
    return bounds.contains(name.substr(name.rfind('/') + 1)) || name.ends_with("_bnds") ||
           name.ends_with("_bounds");
  });
  return names;
}

FieldGrid::Vertical vertical_of(const NetcdfReader& file, const std::string& variable) {
  using enum FieldGrid::Levels::Direction;
  FieldGrid::Vertical own{.unit = file.text("units", variable),
                          .kind = file.text("standard_name", variable)};
  if (!is_declared(own.unit)) own.unit.clear();
  const std::string positive = lowercase(trim(file.text("positive", variable)));
  if (positive == "up" || positive == "down") {
    own.direction = positive == "up" ? up : down;
  } else if (own.kind == "depth" || is_pressure(own.unit)) {
    own.direction = down;
  } else if (own.kind.find("height") != std::string::npos || own.kind == "altitude") {
    own.direction = up;
  }
  if (own_name(variable) == "scale_height") own.kind = "atmosphere_ln_pressure_coordinate";
  return own;
}

std::optional<TimeUnit> time_unit_of(const NetcdfReader& file, const std::string& variable) {
  const std::string units = file.text("units", variable);
  try {
    return TimeUnit::of(units, file.text("calendar", variable));
  } catch (const std::invalid_argument& error) {
    file.reject(fmt::format("'{}' has a time in \"{}\", {}", variable, units, error.what()));
  }
}

std::vector<std::string> valid_times(const NetcdfReader& file, std::vector<std::string> variables) {
  std::erase_if(variables, [&](const std::string& name) {
    return lowercase(file.text("units", name)).find(" since ") == std::string::npos;
  });
  const auto prefer = [&](auto is_better) {
    if (std::ranges::any_of(variables, is_better)) std::erase_if(variables, std::not_fn(is_better));
  };
  prefer([&](const std::string& name) { return !is_reference_time(file, name); });
  prefer([&](const std::string& name) {
    return file.text("standard_name", name) == "time" || lowercase(file.text("axis", name)) == "t";
  });
  return variables;
}

Vector seconds_of(const NetcdfReader& file, const std::string& variable) {
  const TimeUnit unit = time_unit_of(file, variable).value();
  Vector values = file.values(variable);
  for (double& value : values) value = unit.seconds(value);
  for (const std::string& name :
       is_reference_time(file, variable) ? file.variables() : std::vector<std::string>()) {
    if (file.text("standard_name", name) != "forecast_period") continue;
    const Vector periods = file.values(name);
    const auto length = parse_duration(file.text("units", name));
    if (!length || (periods.size() != 1 && file.dimensions(name) != file.dimensions(variable)))
      file.reject(
          fmt::format("'{}' is when forecasts began, and '{}' cannot be added to it; the file "
                      "needs their valid times",
                      variable, name));
    for (std::size_t i = 0; i < values.size(); ++i)
      values[i] += *length * periods[i % periods.size()];
    break;
  }
  return values;
}

std::vector<Dates> dates_along(const NetcdfReader& file, const std::string& dimension,
                               const NetcdfReader::Selection& selection) {
  std::vector<std::string> names = without_bounds(file);
  const std::vector<std::string> anywhere = valid_times(file, names);
  std::erase_if(names, [&](const std::string& name) {
    if (is_reference_time(file, name) && std::ranges::count(anywhere, name) == 0) return true;
    auto own = file.dimensions(name);
    std::erase_if(own, [&](const auto& each) {
      return each.size == 1 || (each.name != dimension && selection.contains(each.name));
    });
    return dimension.empty() ? !own.empty() : own.size() != 1 || own[0].name != dimension;
  });
  std::vector<Dates> all;
  try {
    for (const std::string& name : valid_times(file, names)) {
      Dates& dates = all.emplace_back(Dates{name, {}});
      const Calendar calendar = time_unit_of(file, name)->calendar;
      const Vector seconds = seconds_of(file, name);
      const auto shape = file.dimensions(name);
      std::vector<bool> is_taken(seconds.size(), true);
      for (const auto& each : shape) {
        if (each.name == dimension || !selection.contains(each.name)) continue;
        const std::vector<std::size_t> places = places_within({&each, 1}, shape);
        for (std::size_t i = 0; i < places.size(); ++i)
          is_taken[i] = is_taken[i] && places[i] == selection.at(each.name);
      }
      for (std::size_t i = 0; i < seconds.size(); ++i) {
        if (is_taken[i])
          dates.texts.push_back(
              std::isnan(seconds[i]) ? "missing" : date_text(std::round(seconds[i]), calendar));
      }
      if (dates.texts.empty()) all.pop_back();
    }
  } catch (const std::invalid_argument& error) {
    file.reject(fmt::format("'{}' has a time {}", all.back().variable, error.what()));
  }
  for (const char* name : {"Times", "xtime"}) {
    if (!all.empty() || std::ranges::count(names, name) == 0 || !file.is_text(name)) continue;
    for (std::string& text : all.emplace_back(Dates{name, file.texts(name)}).texts)
      std::ranges::replace(text, '_', 'T');
  }
  return all;
}

}  // namespace dalab::cf
