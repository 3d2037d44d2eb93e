#include "locations.hpp"

#include <algorithm>
#include <cmath>

namespace offline {

using namespace dalab;

FieldLocations::FieldLocations(FieldGrid grid, const FieldGrid::Levels* main)
    : grid_(std::move(grid)), main_(main) {
  for (std::size_t point = 0, count = 0; point < grid_->places.size(); ++point) {
    if (point % block == 0) before_.push_back(count);
    if (grid_->places[point] != FieldGrid::masked) ++count;
  }
  for (std::size_t i = 0; i <= grid_->other_levels.size() && !grid_->levels.values.empty(); ++i) {
    const FieldGrid::Levels& own = i == 0 ? grid_->levels : grid_->other_levels[i - 1];
    if (i > 0 || own.unit != main->unit || own.direction != main->direction) {
      vertical_ = {.unit = own.unit,
                   .direction = own.direction,
                   .kind = own.kind == "height" ? "" : own.kind};
      if (!vertical_->among(*main, own.values[0], 45)) continue;
    }
    levels_ = &own;
    for (const double level : own.values) typical_.push_back(converted(level));
    return;
  }
}

double FieldLocations::converted(double level) const {
  return vertical_ ? vertical_->among(*main_, level, 45).value_or(NAN) : level;
}

Location FieldLocations::at(std::size_t point) const {
  Location own = grid_.location(point);
  own.level = levels_ == nullptr          ? NAN
              : levels_->by_point.empty() ? typical_[point / grid_.points()]
                                          : converted(levels_->by_point[point]);
  return own;
}

Location FieldLocations::operator[](std::size_t value) const {
  if (before_.empty()) return at(value);
  auto point = block * static_cast<std::size_t>(std::ranges::upper_bound(before_, value) -
                                                before_.begin() - 1);
  while (grid_->places[point] != value) ++point;
  return at(point);
}

void FieldLocations::visit(Geometry::Visit visit) const {
  const std::size_t points = grid_.points();
  const std::vector<std::size_t>& places = grid_->places;
  std::vector<Location> surface(points);
  for (std::size_t point = 0; point < points; ++point) surface[point] = grid_.location(point);
  std::vector<Location> stretch;
  for (std::size_t level = 0; level < grid_.levels(); ++level) {
    stretch.clear();
    for (std::size_t i = 0, point = level * points; i < points; ++i, ++point) {
      if (!places.empty() && places[point] == FieldGrid::masked) continue;
      stretch.push_back({surface[i].x, surface[i].y,
                         levels_ == nullptr          ? NAN
                         : levels_->by_point.empty() ? typical_[level]
                                                     : converted(levels_->by_point[point])});
    }
    visit(stretch);
  }
}

}  // namespace offline
