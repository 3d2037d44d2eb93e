#include "mesh.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numbers>

namespace offline {
namespace {

using namespace dalab;

// Coordinates in single precision miss a grid line by this much of a cell. A place on a line must
// not reach past it, where there may be land, or no grid.
std::optional<double> snapped(double fraction) {
  constexpr double slack = 1e-4;
  if (!(fraction > -slack && fraction < 1 + slack)) return std::nullopt;
  return fraction < slack ? 0 : fraction > 1 - slack ? 1 : fraction;
}

}  // namespace

Mesh::Mesh(const Field& field, const Space& space)
    : field_(field),
      space_(space),
      period_(field.on_sphere ? 360 : space.period_x),
      is_scattered_(field.has_y && field.rows == 1) {
  const std::size_t points = field.x.size();
  std::vector<bool> has_value(points);
  for (std::size_t i = 0; i < field.in_state.size(); ++i) {
    if (field.in_state[i] != Field::masked) has_value[i % points] = true;
  }
  const bool wraps = closes();

  std::vector<Location> origins;
  for (std::size_t first = 0; first < (field.rows > 1 ? points - field.columns : points); ++first) {
    if (!is_scattered_ && !wraps && (first + 1) % field.columns == 0) continue;
    const auto own = corners(first);
    double size = 0;
    for (const std::size_t corner : own) {
      const double distance = space.distance(place(first), place(corner));
      size = distance > size || std::isnan(distance) ? distance : size;
    }
    if (std::isnan(size + field.x[first] + field.y[first]) || is_gap(first)) continue;
    // Some models write any numbers for the places of masked points.
    if (std::ranges::any_of(own, [&](std::size_t corner) { return has_value[corner]; }))
      reach_ = std::max(reach_, size);
    cells_.push_back(first);
    sizes_.push_back(size);
    origins.push_back(place(first));
  }
  index_ = std::make_unique<SpatialIndex>(space, origins);
}

std::array<std::size_t, 4> Mesh::corners(std::size_t first) const {
  if (is_scattered_) return {first, first, first, first};
  const std::size_t next =
      (first + 1) % field_.columns == 0 ? first + 1 - field_.columns : first + 1;
  const std::size_t up = field_.rows > 1 ? field_.columns : 0;
  return {first, next, first + up, next + up};
}

double Mesh::east_of(double x, double origin) const {
  return period_ > 0 ? std::remainder(x - origin, period_) : x - origin;
}

// Whether one more step along the middle row leads back to its start.
bool Mesh::closes() const {
  if (period_ == 0 || field_.columns < 3) return false;
  const ConstSpan row =
      ConstSpan(field_.x).subspan(field_.rows / 2 * field_.columns, field_.columns);
  const double steps = east_of(row.front(), row.back()) / east_of(row.back(), row[row.size() - 2]);
  return steps > 0.01 && steps < 1.5;
}

// A region that is cut from a global grid, across its seam, has the rest of the globe between two
// of its columns.
bool Mesh::is_gap(std::size_t first) const {
  if (period_ == 0 || is_scattered_ || field_.is_curved) return false;
  const auto width = [&](std::size_t column) {
    return std::abs(east_of(field_.x[column + 1], field_.x[column]));
  };
  const std::size_t column = first % field_.columns;
  if (column + 1 == field_.columns || field_.columns < 3) return false;
  return width(column) > 4 * std::max(column > 0 ? width(column - 1) : 0,
                                      column + 2 < field_.columns ? width(column + 1) : 0);
}

// Near a pole a curved grid's cells are far from straight in longitude and latitude.
std::pair<double, double> Mesh::seen_from(const Location& at, std::size_t point,
                                          std::size_t cell) const {
  if (!field_.on_sphere || !field_.is_curved || std::abs(at.y) < 60) {
    return {east_of(field_.x[cell], at.x) + east_of(field_.x[point], field_.x[cell]),
            field_.y[point] - at.y};
  }
  constexpr double radians = std::numbers::pi / 180;
  const double east = (field_.x[point] - at.x) * radians;
  const double north = field_.y[point] * radians;
  return {std::cos(north) * std::sin(east),
          std::cos(at.y * radians) * std::sin(north) -
              std::sin(at.y * radians) * std::cos(north) * std::cos(east)};
}

// Newton's method inverts the bilinear map from the unit square; for a rectangle, in one step.
Mesh::Weights Mesh::within(std::size_t cell, const Location& at) const {
  const auto own = corners(cell);
  std::array<double, 4> x{};
  std::array<double, 4> y{};
  for (std::size_t i = 0; i < 4; ++i) std::tie(x[i], y[i]) = seen_from(at, own[i], cell);
  double s = field_.rows > 1 ? 0.5 : x[0] / (x[0] - x[1]);
  double t = field_.rows > 1 ? 0.5 : 0;
  double step = 0;
  for (int iteration = 0; field_.rows > 1 && iteration < 20 && (iteration == 0 || step > 1e-13);
       ++iteration) {
    const auto value = [&](const auto& v) {
      return std::lerp(std::lerp(v[0], v[1], s), std::lerp(v[2], v[3], s), t);
    };
    const auto by_s = [&](const auto& v) { return std::lerp(v[1] - v[0], v[3] - v[2], t); };
    const auto by_t = [&](const auto& v) { return std::lerp(v[2] - v[0], v[3] - v[1], s); };
    const double determinant = by_s(x) * by_t(y) - by_t(x) * by_s(y);
    const double ds = (value(x) * by_t(y) - value(y) * by_t(x)) / determinant;
    const double dt = (value(y) * by_s(x) - value(x) * by_s(y)) / determinant;
    s -= ds;
    t -= dt;
    step = std::abs(ds) + std::abs(dt);
  }
  const auto across = snapped(s);
  const auto up = snapped(t);
  if (!across || !up || !(step < 1e-8)) return {};
  return {{own[0], (1 - *across) * (1 - *up)},
          {own[1], *across * (1 - *up)},
          {own[2], (1 - *across) * *up},
          {own[3], *across * *up}};
}

Mesh::Weights Mesh::horizontal(const Location& at) const {
  std::vector<std::uint32_t> near;
  const double rounding =
      1e-6 * (field_.on_sphere ? space_.sphere_radius : std::abs(at.x) + std::abs(at.y));
  index_->near(at, is_scattered_ ? rounding : 1.05 * reach_, near);
  if (is_scattered_) {
    if (near.size() == 1) return {{cells_[near[0]], 1}};
    throw std::invalid_argument(
        fmt::format("the points of '{}' are not in rows and columns, so it is observed only at one "
                    "of them, or by 'index'",
                    field_.name));
  }
  // Where cells overlap, the larger is an artefact of the file.
  std::ranges::stable_sort(near, {}, [&](std::uint32_t cell) { return sizes_[cell]; });
  for (const std::uint32_t cell : near) {
    if (Weights weights = within(cells_[cell], at); !weights.empty()) return weights;
  }
  return {};
}

Mesh::Weights Mesh::vertical(double level) const {
  const Vector& z = field_.z;
  if (z.empty() || (z.size() == 1 && !(std::abs(level - z[0]) > 1e-6 * std::abs(z[0]))))
    return {{0, 1}};
  for (std::size_t k = 0; k + 1 < z.size(); ++k) {
    if (const auto part = snapped((level - z[k]) / (z[k + 1] - z[k])))
      return {{k, 1 - *part}, {k + 1, *part}};
  }
  return {};
}

std::string_view Mesh::interpolate(const Location& at, Interpolation::Term term) const {
  if (field_.has_y && std::isnan(at.y))
    throw std::invalid_argument(fmt::format("'{}' needs both 'x' and 'y'", field_.name));
  if (field_.z.size() > 1 && std::isnan(at.level))
    return "having no level, which is read from a column 'level', 'depth', 'height' or 'z', or "
           "from columns.level";
  const Weights levels = vertical(at.level);
  const Weights points = horizontal({at.x, field_.has_y ? at.y : 0});
  if (points.empty()) return "being outside the grid";
  if (levels.empty()) return "being above or below the grid's levels";
  Weights terms;
  for (const auto& [level, share] : levels) {
    for (const auto& [point, weight] : points) {
      if (share * weight == 0) continue;
      terms.emplace_back(field_.in_state[level * field_.x.size() + point], share * weight);
      if (terms.back().first == Field::masked) return "being at or beside a masked point";
    }
  }
  for (const auto& [index, weight] : terms) term(index, weight);
  return {};
}

}  // namespace offline
