#include "planning/description.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "dalab/kit/files/text.hpp"
#include "messages/wording.hpp"

namespace dalab::host {
namespace {

std::string shape_of(const FieldGrid& grid) {
  const char* surface = grid->space.sphere_radius > 0 ? "on a sphere" : "in a plane";
  switch (grid->kind) {
    case FieldGrid::Kind::line:
      return counted(grid.points(), "point") + (grid->wraps_x ? " on a ring" : " on a line");
    case FieldGrid::Kind::mesh:
      return fmt::format("a mesh of {} {}", counted(grid.points(), "point"), surface);
    default:
      return fmt::format("a {} grid of {} by {} points {}{}{}",
                         grid->kind == FieldGrid::Kind::axes ? "rectangular" : "curvilinear",
                         grid->columns, grid->rows, surface,
                         grid->wraps_x ? ", which wraps along its rows" : "",
                         grid->wraps_y ? ", which wraps along its columns" : "");
  }
}

std::string extent_of(const FieldGrid& grid) {
  std::vector<bool> is_open(grid.points(), grid->places.empty());
  for (std::size_t point = 0; point < grid->places.size(); ++point) {
    if (grid->places[point] != FieldGrid::masked) is_open[point % grid.points()] = true;
  }
  std::vector<Location> all;
  for (std::size_t point = 0; point < is_open.size(); ++point) {
    if (is_open[point]) all.push_back(grid.location(point));
  }
  const auto range = [&](double Location::*axis) {
    const auto [low, high] = std::ranges::minmax(all, {}, axis);
    return fmt::format("from {:.6g} to {:.6g}", low.*axis, high.*axis);
  };
  if (grid->space.sphere_radius > 0)
    return fmt::format("longitudes {}, latitudes {}", range(&Location::x), range(&Location::y));
  return "x " + range(&Location::x) +
         (grid->kind == FieldGrid::Kind::line ? "" : ", y " + range(&Location::y));
}

std::string levels_text(const FieldGrid::Levels& levels) {
  using enum FieldGrid::Levels::Direction;
  if (levels.values.empty()) return "no levels";
  const Vector& values = levels.physical.empty() ? levels.values : levels.physical;
  return fmt::format(
      "{} {}, {}{}{}", counted(values.size(), "level"),
      values.size() == 1 ? fmt::format("at {:.6g}", values[0])
                         : fmt::format("from {:.6g} to {:.6g}", values.front(), values.back()),
      levels.unit.empty() ? "with no unit" : "in " + levels.unit,
      levels.direction == unknown ? ""
      : levels.direction == up    ? ", positive up"
                                  : ", positive down",
      levels.by_point.empty() ? "" : ", on average, since they differ from column to column");
}

std::string describe_field(const ModelFields::Field& field) {
  std::string text =
      fmt::format("variable {}: {}, {}\n", field.name, counted(field.size, "value"),
                  field.unit.empty() ? "with no unit" : "in " + std::string(field.unit));
  if (!field.grid) return text;
  const FieldGrid& grid = *field.grid;
  const std::size_t masked = grid.points() * grid.levels() - grid.size();
  text += fmt::format("  {}; {}\n  {}; {}\n", shape_of(grid), extent_of(grid),
                      levels_text(grid->levels),
                      masked == 0 ? "no mask" : counted(masked, "point") + " masked");
  for (std::string_view rest = field.source; !rest.empty();) {
    const std::string_view line = rest.substr(0, rest.find('\n'));
    text += fmt::format("  {}\n", line);
    rest.remove_prefix(std::min(rest.size(), line.size() + 1));
  }
  return text;
}

std::string describe_radii(const ModelFields& fields) {
  const auto first = std::ranges::find_if(
      fields.all(), [](const ModelFields::Field& field) { return field.grid.has_value(); });
  if (first == fields.all().end()) return {};
  const FieldGrid& grid = *first->grid;
  const double radius = grid->space.sphere_radius;
  std::string text = "a localization's radius is in ";
  text += std::abs(radius - 6371) < 30 ? "km"
          : radius > 0 ? fmt::format("the unit in which the sphere's radius is {:.6g}", radius)
          : grid->unit.empty() ? "the unit of x"
                               : grid->unit;
  if (const FieldGrid::Levels* levels = fields.main_levels())
    text += ", and its vertical_radius in " + (!levels->physical.empty() ? "levels"
                                               : levels->unit.empty()    ? "the levels' own values"
                                                                         : levels->unit);
  return text + "\n";
}

std::string describe_group(const ObservationGroup& group) {
  std::string text =
      fmt::format("group {}: {} at {}, {}\n", group.name(), counted(group.count(), "observation"),
                  counted(group.observer().size(), "site"), group.is_drawn() ? "drawn" : "read");
  if (group.is_drawn()) return text;
  for (const std::string& note : group.file()->notes) text += fmt::format("  {}\n", note);
  for (const auto& [reason, lines] : group.file()->skipped)
    text += fmt::format("  {} skipped, {}\n", lines.size(), reason);
  return text;
}

}  // namespace

std::string describe_inputs(const World& world) {
  constexpr std::size_t most_variables = 100;
  std::string text = "derivatives: " + world.derivative_path() + "\n";
  const auto fields = world.fields().all();
  for (const ModelFields::Field& field : fields.first(std::min(fields.size(), most_variables)))
    text += describe_field(field);
  if (fields.size() > most_variables)
    text += fmt::format("and {} more variables\n", fields.size() - most_variables);
  text += describe_radii(world.fields());
  for (const InputSeries& input : world.recipe().inputs()) text += input.description();
  for (const ObservationGroup& group : world.groups()) text += describe_group(group);
  return text;
}

}  // namespace dalab::host
