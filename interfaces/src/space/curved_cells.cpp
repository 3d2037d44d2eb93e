// Bilinear interpolation within a cell of a curved grid.
#include <algorithm>
#include <array>
#include <cmath>

#include "grid_parts.hpp"

namespace dalab {
namespace {

/// A cell's first point, the next in its row, and the two in the next row.
std::array<std::size_t, 4> corners_of(const FieldGrid& grid, std::size_t first) {
  const std::size_t next = (first + 1) % grid->columns == 0 ? first + 1 - grid->columns : first + 1;
  return {first, next, first + grid->columns, next + grid->columns};
}

// A point in a plane whose origin is `at`. Near a pole a curved grid's cells are far from straight
// in longitude and latitude.
std::pair<double, double> seen_from(const FieldGrid& grid, const Location& at, std::size_t point,
                                    std::size_t cell) {
  if (grid->space.sphere_radius == 0 || std::abs(at.y) < 60) {
    const auto east_of = [period = period_x(grid->space)](double x, double origin) {
      return period > 0 ? std::remainder(x - origin, period) : x - origin;
    };
    return {east_of(grid->x[cell], at.x) + east_of(grid->x[point], grid->x[cell]),
            grid->y[point] - at.y};
  }
  const double east = (grid->x[point] - at.x) * Location::degree;
  const double north = grid->y[point] * Location::degree;
  return {std::cos(north) * std::sin(east),
          std::cos(at.y * Location::degree) * std::sin(north) -
              std::sin(at.y * Location::degree) * std::cos(north) * std::cos(east)};
}

// Newton's method inverts the bilinear map from the unit square.
std::vector<Term> within_cell(const FieldGrid& grid, std::size_t cell, const Location& at) {
  const auto own = corners_of(grid, cell);
  std::array<double, 4> x{};
  std::array<double, 4> y{};
  for (std::size_t i = 0; i < 4; ++i) std::tie(x[i], y[i]) = seen_from(grid, at, own[i], cell);
  double s = 0.5;
  double t = 0.5;
  double step = 1;
  for (int iteration = 0; iteration < 20 && step > 1e-13; ++iteration) {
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
  const auto across = snapped(s, grid->slack);
  const auto up = snapped(t, grid->slack);
  if (!across || !up || !(step < 1e-8)) return {};
  return {{own[0], (1 - *across) * (1 - *up)},
          {own[1], *across * (1 - *up)},
          {own[2], (1 - *across) * *up},
          {own[3], *across * *up}};
}

}  // namespace

CurvedCells::CurvedCells(const FieldGrid& grid) {
  const std::vector<bool> is_open = open_columns(grid);
  std::vector<Location> origins;
  for (std::size_t first = 0; first + grid->columns < grid.points(); ++first) {
    if (!grid->wraps_x && (first + 1) % grid->columns == 0) continue;
    const auto own = corners_of(grid, first);
    const Location origin = grid.location(first);
    double size = 0;
    for (const std::size_t corner : own) {
      const double distance = grid->space.distance(origin, grid.location(corner));
      size = distance > size || std::isnan(distance) ? distance : size;
    }
    if (std::isnan(size + origin.x + origin.y)) continue;
    // Some models write any numbers for the places of masked points.
    if (std::ranges::any_of(own, [&](std::size_t corner) { return is_open[corner]; }))
      reach_ = std::max(reach_, size);
    firsts_.push_back(first);
    sizes_.push_back(size);
    origins.push_back(origin);
  }
  index_ = std::make_unique<SpatialIndex>(grid->space, origins);
}

std::vector<Term> CurvedCells::weights(const FieldGrid& grid, const Location& at) const {
  std::vector<std::uint32_t> near;
  index_->near(at, 1.05 * reach_, near);
  // Where cells overlap, the larger is an artefact of the file.
  std::ranges::stable_sort(near, {}, [&](std::uint32_t cell) { return sizes_[cell]; });
  for (const std::uint32_t cell : near) {
    if (std::vector<Term> terms = within_cell(grid, firsts_[cell], at); !terms.empty())
      return terms;
  }
  return {};
}

}  // namespace dalab
