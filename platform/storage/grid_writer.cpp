#include "storage/grid_writer.hpp"

#include <algorithm>
#include <cmath>

#include "dalab/kit/algebra/vectors.hpp"

namespace dalab::host {
namespace {

using GridKind = FieldGrid::Kind;

bool has_axes(const FieldGrid& grid) {
  return grid->kind == GridKind::axes || grid->kind == GridKind::line;
}

bool have_same_bits(ConstSpan a, ConstSpan b) {
  return std::ranges::equal(std::as_bytes(a), std::as_bytes(b));
}

// A coordinate must rise or fall throughout, so one that passes the seam goes on beyond it.
Vector unwrapped(Vector x, double period) {
  if (period == 0 || std::ranges::is_sorted(x) || std::ranges::is_sorted(x, std::greater()))
    return x;
  const double lap = std::copysign(period, std::remainder(x[1] - x[0], period));
  for (std::size_t i = 1; i < x.size(); ++i) {
    while ((x[i] - x[i - 1]) * lap < 0) x[i] += lap;
  }
  return x;
}

}  // namespace

void declare_conventions(NetcdfWriter& file) {
  file.attribute(NetcdfWriter::global, "Conventions", "CF-1.8");
  file.attribute(NetcdfWriter::global, "history", "Written by dalab");
}

GridWriter::GridWriter(NetcdfWriter& file, const ModelFields& fields)
    : file_(file), fields_(fields) {
  for (std::size_t field = 0; field < fields_.all().size(); ++field) {
    const std::optional<FieldGrid>& grid = fields_.all()[field].grid;
    if (grid && grid->size() > 1) gridded_.push_back(field);
  }
  if (fields_.are_derived())
    file.attribute(NetcdfWriter::global, "grid_field", fields_.all()[0].name);
}

std::string GridWriter::prefix_of(std::size_t field, Direction direction) const {
  const FieldGrid& own = *fields_.all()[field].grid;
  bool is_first = true;
  for (const std::size_t number : gridded_) {
    const FieldGrid& other = *fields_.all()[number].grid;
    if (direction == Direction::level ? other->levels.values.empty()
                                      : direction == Direction::y && other->kind == GridKind::line)
      continue;
    const bool same_x = have_same_bits(own->x, other->x);
    const bool same_y = have_same_bits(own->y, other->y);
    const bool is_same =
        direction == Direction::level ? own->levels.values == other->levels.values
        : has_axes(own)
            ? has_axes(other) && (direction == Direction::x ? same_x : same_y)
            : own->kind == other->kind && own->columns == other->columns && same_x && same_y;
    if (is_same) return is_first ? "" : fields_.all()[number].name + "_";
    is_first = false;
  }
  return {};
}

void GridWriter::add_coordinate(const std::string& name, const std::vector<int>& dimensions,
                                const FieldGrid& grid, Direction direction) {
  if (file_.find(name) >= 0) return;
  const bool is_x = direction == Direction::x;
  const bool on_sphere = grid->space.sphere_radius > 0;
  const FieldGrid::Levels& levels = grid->levels;
  const int variable = file_.variable(
      name, dimensions,
      direction == Direction::level
          ? (levels.by_point.empty() ? "level"
                                     : "mean of a level that differs from column to column")
      : on_sphere ? (is_x ? "longitude" : "latitude")
      : is_x      ? "position along x"
                  : "position along y");
  const auto describe = [&](const char* key, const std::string& text) {
    if (!text.empty()) file_.attribute(variable, key, text);
  };
  if (direction == Direction::level) {
    using enum FieldGrid::Levels::Direction;
    describe("standard_name", levels.kind);
    describe("units", levels.unit.empty() ? "1" : levels.unit);
    describe("positive", levels.direction == unknown ? "" : levels.direction == up ? "up" : "down");
    describe("axis", levels.direction == unknown ? "" : "Z");
    return file_.append(variable, levels.physical.empty() ? levels.values : levels.physical);
  }
  // CF has no name for a position in a unit that is no length.
  const bool is_length = grid->unit == "m" || grid->unit == "km";
  describe("standard_name", on_sphere    ? (is_x ? "longitude" : "latitude")
                            : !is_length ? ""
                            : is_x       ? "projection_x_coordinate"
                                         : "projection_y_coordinate");
  describe("units", on_sphere            ? (is_x ? "degrees_east" : "degrees_north")
                    : grid->unit.empty() ? "1"
                                         : grid->unit);
  describe("axis", !has_axes(grid) || !(on_sphere || is_length) ? "" : is_x ? "X" : "Y");
  file_.append(variable, !is_x ? grid->y
                         : has_axes(grid)
                             ? unwrapped(grid->x, on_sphere ? 360 : grid->space.period_x)
                             : grid->x);
}

int GridWriter::variable(const std::string& prefix, std::size_t field, int dimension,
                         bool has_unit) {
  const ModelFields::Field& own = fields_.all()[field];
  // These would take the name of another variable of a run file, such as analysis_mean.
  constexpr std::array taken{"mean",     "variance", "departure", "observed_variance",
                             "analysis", "forecast"};
  const std::string name =
      prefix + "_" + own.name + (std::ranges::count(taken, own.name) > 0 ? "_field" : "");
  if (file_.find(name) >= 0) return file_.find(name);

  const FieldGrid& grid = *own.grid;
  const bool on_sphere = grid->space.sphere_radius > 0;
  std::vector<int> dimensions{dimension};
  const auto add_axis = [&](const std::string& axis, std::size_t size, Direction direction) {
    dimensions.push_back(file_.dimension(axis, size));
    add_coordinate(axis, {dimensions.back()}, grid, direction);
  };
  if (!grid->levels.values.empty())
    add_axis(prefix_of(field, Direction::level) + "level", grid.levels(), Direction::level);
  const std::string owner = prefix_of(field, Direction::x);
  const std::string x = owner + (on_sphere ? "lon" : "x");
  const std::string y =
      (has_axes(grid) ? prefix_of(field, Direction::y) : owner) + (on_sphere ? "lat" : "y");
  if (has_axes(grid)) {
    if (grid->kind == GridKind::axes) add_axis(y, grid->rows, Direction::y);
    add_axis(x, grid->columns, Direction::x);
  } else {
    std::vector<int> across;
    if (grid->kind == GridKind::curved)
      across.push_back(file_.dimension(owner + "row", grid->rows));
    across.push_back(file_.dimension(owner + (across.empty() ? "point" : "column"), grid->columns));
    add_coordinate(x, across, grid, Direction::x);
    add_coordinate(y, across, grid, Direction::y);
    dimensions.insert(dimensions.end(), across.begin(), across.end());
  }
  const int variable = file_.variable(
      name, dimensions,
      prefix + ": " + (own.description.empty() ? own.name : std::string(own.description)));
  if (has_unit && !own.unit.empty()) file_.attribute(variable, "units", std::string(own.unit));
  if (!has_axes(grid))
    file_.attribute(variable, "coordinates", file_.stored_name(x) + " " + file_.stored_name(y));
  return variable;
}

void GridWriter::append(int variable, std::size_t field, ConstSpan values) {
  const std::vector<std::size_t>& places = fields_.all()[field].grid->description().places;
  if (places.empty()) return file_.append(variable, values);
  const Scratch all(places.size());
  std::ranges::transform(places, all.span().begin(), [&](std::size_t place) {
    return place == FieldGrid::masked ? NAN : values[place];
  });
  file_.append(variable, all.span());
}

void GridWriter::append_state(int variable, std::size_t field, ConstSpan state) {
  const Scratch values(fields_.all()[field].size);
  fields_.values(field, state, values.span());
  append(variable, field, values.span());
}

}  // namespace dalab::host
