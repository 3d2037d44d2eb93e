// A grid's points as finite volumes: their areas, and the faces between neighbours.
#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <set>

#include "grid_parts.hpp"

namespace dalab {
namespace {

using Cells = FieldGrid::Cells;

/// How many of the last columns repeat the first ones, as a halo or a second 360 degrees does.
std::size_t repeated_columns(const FieldGrid& grid, const std::vector<bool>& is_open) {
  const std::size_t columns = grid->columns;
  for (std::size_t count = 1; period_x(grid->space) > 0 && !grid->wraps_x && 2 * count < columns;
       ++count) {
    int votes = 0;
    for (std::size_t first = 0; first < grid.points(); first += columns) {
      if (!is_open[first] || !is_open[first + columns - count] ||
          !is_open[first + columns - count - 1])
        continue;
      const auto apart = [&](std::size_t a, std::size_t b) {
        return grid->space.distance(grid.location(first + a), grid.location(first + b));
      };
      votes += apart(0, columns - count) < 0.01 * apart(0, columns - count - 1) ? 1 : -1;
    }
    if (votes > 0) return count;
  }
  return 0;
}

// The two copies of a point share its cell, and are joined closely.
void join_copies(const FieldGrid& grid, const std::vector<bool>& is_open, Cells& cells) {
  const std::size_t count = repeated_columns(grid, is_open);
  const auto is_copy = [&](std::size_t point) {
    return point % grid->columns < count || point % grid->columns >= grid->columns - count;
  };
  for (Cells::Link& link : cells.links) link.width /= is_copy(link.a) && is_copy(link.b) ? 2 : 1;
  for (std::size_t a = 0; a < grid.points(); ++a) {
    if (is_copy(a)) cells.areas[a] /= 2;
    const double size = std::sqrt(cells.areas[a]);
    if (a % grid->columns < count)
      cells.links.push_back({a, a + grid->columns - count, size / 1e4, size});
  }
}

// A cell's extent in each direction is the mean distance to its neighbours there. A curved grid's
// masked points may have any coordinates, so they do not count.
Cells in_rows_and_columns(const FieldGrid& grid) {
  const FieldGrid::Description& own = grid.description();
  const std::vector<bool> is_open = open_columns(grid);
  std::array<std::vector<Cells::Link>, 2> links;
  std::array<Vector, 2> extents{Vector(grid.points()), Vector(grid.points())};
  for (std::size_t direction = 0; direction < 2; ++direction) {
    Vector counts(grid.points());
    for (std::size_t a = 0; a < grid.points(); ++a) {
      const std::size_t column = a % own.columns;
      const bool is_last =
          direction == 0 ? column + 1 == own.columns : a + own.columns >= grid.points();
      if (is_last && !(direction == 0 ? own.wraps_x : own.wraps_y)) continue;
      if (direction == 0 && std::ranges::count(own.gaps, column) > 0) continue;
      const std::size_t b = direction == 0 ? a - column + (column + 1) % own.columns
                                           : (a + own.columns) % grid.points();
      if (a == b || (own.kind == FieldGrid::Kind::curved && !(is_open[a] && is_open[b]))) continue;
      const double length = own.space.distance(grid.location(a), grid.location(b));
      links[direction].push_back({a, b, length, 0});
      for (const std::size_t end : {a, b})
        extents[direction][end] += (length - extents[direction][end]) / ++counts[end];
    }
    for (std::size_t a = 0; a < grid.points(); ++a) {
      if (counts[a] == 0) extents[direction][a] = NAN;
    }
  }
  constexpr double thinnest = 2e-3;  // The points of a row at a pole coincide.
  Cells cells;
  for (std::size_t a = 0; a < grid.points(); ++a) {
    double& x = extents[0][a];
    double& y = extents[1][a];
    if (std::isnan(y)) y = own.rows == 1 || std::isnan(x) ? 1 : x;
    if (std::isnan(x)) x = y;
    if (own.rows > 1 && own.space.sphere_radius > 0) x = std::max(x, thinnest * y);
    cells.areas.push_back(x * y);
  }
  for (std::size_t direction = 0; direction < 2; ++direction) {
    for (Cells::Link link : links[direction]) {
      link.width = (extents[1 - direction][link.a] + extents[1 - direction][link.b]) / 2;
      link.length = std::max(link.length,
                             std::min(extents[direction][link.a], extents[direction][link.b]) / 10);
      cells.links.push_back(link);
    }
  }
  join_copies(grid, is_open, cells);
  return cells;
}

/// A polygon's corner, with the neighbour across the side that starts there.
struct Corner {
  double x;
  double y;
  std::size_t neighbour;
};

/// The part of a polygon that is nearer to the origin than to a neighbour.
std::vector<Corner> cut(const std::vector<Corner>& polygon, const std::array<double, 2>& offset,
                        std::size_t neighbour) {
  const auto beyond = [&](const Corner& at) {
    return (at.x - offset[0] / 2) * offset[0] + (at.y - offset[1] / 2) * offset[1];
  };
  std::vector<Corner> kept;
  for (std::size_t i = 0; i < polygon.size(); ++i) {
    const Corner& a = polygon[i];
    const Corner& b = polygon[(i + 1) % polygon.size()];
    if (beyond(a) <= 0) kept.push_back(a);
    if ((beyond(a) <= 0) == (beyond(b) <= 0)) continue;
    const double t = beyond(a) / (beyond(a) - beyond(b));
    kept.push_back(
        {std::lerp(a.x, b.x, t), std::lerp(a.y, b.y, t), beyond(a) <= 0 ? neighbour : a.neighbour});
  }
  return kept;
}

/// A point's Voronoi cell among its nearest neighbours, within a distance.
std::vector<Corner> voronoi_cell(const FieldGrid& grid, std::size_t a,
                                 std::span<const std::uint32_t> near, double reach) {
  std::vector<Corner> polygon;
  for (int k = 0; k < 12; ++k)
    polygon.push_back({reach * std::cos(30 * k * Location::degree),
                       reach * std::sin(30 * k * Location::degree), a});
  for (const std::size_t b : near) {
    if (b != a)
      polygon = cut(polygon, offset_between(grid->space, grid.location(a), grid.location(b)), b);
  }
  return polygon;
}

// A mesh has no points on land, so the cells of a coast would reach across it. Each is therefore
// cut off at a third more than the median radius of the cells round it; or, beside a finer part of
// the mesh, a little more than half way to its nearest neighbour.
Cells in_mesh(const FieldGrid& grid, const SpatialIndex& index) {
  constexpr std::size_t neighbours = 40;
  const std::vector<bool> is_open = open_columns(grid);
  Vector radii(grid.points());
  for (std::size_t a = 0; a < grid.points(); ++a) {
    if (!is_open[a]) continue;
    const std::vector<std::uint32_t> near = index.nearest(grid.location(a), neighbours);
    for (const Corner& corner : voronoi_cell(
             grid, a, near, grid->space.distance(grid.location(a), grid.location(near.back()))))
      radii[a] = std::max(radii[a], std::hypot(corner.x, corner.y));
  }
  Cells cells{Vector(grid.points(), 1), {}};
  std::map<std::pair<std::size_t, std::size_t>, double> faces;
  for (std::size_t a = 0; a < grid.points(); ++a) {
    if (radii[a] == 0) continue;
    const Location at = grid.location(a);
    const std::vector<std::uint32_t> near = index.nearest(at, neighbours);
    Vector round;
    for (const std::size_t b : near) round.push_back(radii[b]);
    std::ranges::sort(round);
    const double nearest = grid->space.distance(at, grid.location(near[1]));
    const std::vector<Corner> polygon =
        voronoi_cell(grid, a, near, std::max(4 * round[round.size() / 2] / 3, 0.7 * nearest));
    cells.areas[a] = 0;
    for (std::size_t i = 0; i < polygon.size(); ++i) {
      const auto [x, y, b] = polygon[i];
      const Corner& next = polygon[(i + 1) % polygon.size()];
      cells.areas[a] += (x * next.y - y * next.x) / 2;
      const double width = std::hypot(next.x - x, next.y - y);
      if (b == a) continue;
      double& widest = faces[std::minmax(a, b)];  // The finer side may have been cut short.
      widest = std::max(widest, width);
    }
  }
  std::set<std::pair<std::size_t, std::size_t>> in_one_cell;
  for (const Face& face : grid->faces) {
    for (const std::size_t a : face) {
      for (const std::size_t b : face) in_one_cell.emplace(a, b);
    }
  }
  for (const auto& [ends, width] : faces) {
    if (in_one_cell.empty() || in_one_cell.contains(ends))
      cells.links.push_back(
          {ends.first, ends.second,
           grid->space.distance(grid.location(ends.first), grid.location(ends.second)), width});
  }
  return cells;
}

}  // namespace

const Cells& FieldGrid::cells() const {
  return shared_->cells.get([&] {
    return description().kind == Kind::mesh ? in_mesh(*this, shared_->index(*this))
                                            : in_rows_and_columns(*this);
  });
}

}  // namespace dalab
