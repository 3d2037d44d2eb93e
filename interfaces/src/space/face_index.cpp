// Interpolation within a cell of a curved grid or a mesh: bilinear in a quadrilateral, and linear
// in a triangle.
#include <algorithm>
#include <array>
#include <cmath>

#include "grid_parts.hpp"

namespace dalab {
namespace {

using Offset = std::array<double, 2>;
using Offsets = std::array<Offset, 4>;  // Of a cell's corners from the place.

// Nearer to a pole than this, cells are far from straight in longitude and latitude.
constexpr double polar_latitude = 60;

double cross(const Offset& a, const Offset& b) { return a[0] * b[1] - a[1] * b[0]; }

/// Nothing for a cell that goes so far round a pole that it has no shape in these coordinates.
std::optional<Offsets> in_coordinates(const FieldGrid& grid, const Face& face, const Location& at) {
  const auto beyond = [](double value, double origin, double period) {
    return period > 0 ? std::remainder(value - origin, period) : value - origin;
  };
  const double period = period_x(grid->space);
  const double x = grid->x[face[0]];
  const double y = grid->y[face[0]];
  Offsets own{};
  for (std::size_t i = 0; i < 4; ++i) {
    const double east = beyond(grid->x[face[i]], x, period);
    const double north = grid->y[face[i]];
    if (grid->space.sphere_radius > 0 &&
        (std::abs(east) > 100 || (face[2] == face[3] && std::abs(north) > 85)))
      return std::nullopt;
    own[i] = {beyond(x, at.x, period) + east,
              grid->space.period_y > 0
                  ? beyond(y, at.y, grid->space.period_y) + beyond(north, y, grid->space.period_y)
                  : north - at.y};
  }
  return own;
}

/// Nothing if a corner is on the far side of the globe, which the tangent plane cannot tell apart.
std::optional<Offsets> in_tangent_plane(const FieldGrid& grid, const Face& face,
                                        const Location& at) {
  Offsets own{};
  for (std::size_t i = 0; i < 4; ++i) {
    const Location corner = grid.location(face[i]);
    if (grid->space.distance(at, corner) > 90 * Location::degree * grid->space.sphere_radius)
      return std::nullopt;
    own[i] = offset_between(grid->space, at, corner);
  }
  return own;
}

std::vector<Term> in_triangle(const Face& face, const Offsets& offsets,
                              const std::array<std::size_t, 3>& corners, double slack) {
  std::array<double, 3> areas{};
  for (std::size_t i = 0; i < 3; ++i)
    areas[i] = cross(offsets[corners[(i + 1) % 3]], offsets[corners[(i + 2) % 3]]);
  const double whole = areas[0] + areas[1] + areas[2];
  std::vector<Term> terms;
  double total = 0;
  for (std::size_t i = 0; i < 3; ++i) {
    const auto share = snapped(areas[i] / whole, slack);
    if (!share) return {};
    terms.push_back({face[corners[i]], *share});
    total += *share;
  }
  for (Term& term : terms) term.weight /= total;
  return terms;
}

// Newton's method inverts the bilinear map from the unit square.
std::vector<Term> in_quadrilateral(const Face& face, const Offsets& offsets, double slack) {
  double s = 0.5;
  double t = 0.5;
  double step = 1;
  for (int iteration = 0; iteration < 20 && step > 1e-13; ++iteration) {
    Offset value{};
    Offset by_s{};
    Offset by_t{};
    for (std::size_t axis = 0; axis < 2; ++axis) {
      const auto v = [&](std::size_t corner) { return offsets[corner][axis]; };
      value[axis] = std::lerp(std::lerp(v(0), v(1), s), std::lerp(v(3), v(2), s), t);
      by_s[axis] = std::lerp(v(1) - v(0), v(2) - v(3), t);
      by_t[axis] = std::lerp(v(3) - v(0), v(2) - v(1), s);
    }
    const double ds = cross(value, by_t) / cross(by_s, by_t);
    const double dt = cross(by_s, value) / cross(by_s, by_t);
    s -= ds;
    t -= dt;
    step = std::abs(ds) + std::abs(dt);
  }
  const auto across = snapped(s, slack);
  const auto up = snapped(t, slack);
  if (!across || !up || !(step < 1e-8)) return {};
  return {{face[0], (1 - *across) * (1 - *up)},
          {face[1], *across * (1 - *up)},
          {face[3], (1 - *across) * *up},
          {face[2], *across * *up}};
}

std::vector<Term> in_face(const Face& face, const Offsets& offsets, double slack) {
  for (std::size_t axis = 0; axis < 2; ++axis) {
    const auto [low, high] =
        std::minmax({offsets[0][axis], offsets[1][axis], offsets[2][axis], offsets[3][axis]});
    if (low > 0.01 * (high - low) || high < -0.01 * (high - low)) return {};
  }
  std::vector<Term> terms =
      face[2] != face[3] ? in_quadrilateral(face, offsets, slack) : std::vector<Term>();
  // The bilinear map has no inverse where two corners meet, as at a pole.
  if (terms.empty()) terms = in_triangle(face, offsets, {0, 1, 2}, slack);
  if (terms.empty() && face[2] != face[3]) terms = in_triangle(face, offsets, {0, 2, 3}, slack);
  return terms;
}

}  // namespace

Offset offset_between(const Space& space, const Location& from, const Location& to) {
  if (space.sphere_radius == 0) {
    const auto shortest = [](double apart, double period) {
      return period > 0 ? std::remainder(apart, period) : apart;
    };
    return {shortest(to.x - from.x, space.period_x), shortest(to.y - from.y, space.period_y)};
  }
  const double east = (to.x - from.x) * Location::degree;
  const double start = from.y * Location::degree;
  const double end = to.y * Location::degree;
  return {space.sphere_radius * std::cos(end) * std::sin(east),
          space.sphere_radius *
              (std::cos(start) * std::sin(end) - std::sin(start) * std::cos(end) * std::cos(east))};
}

FaceIndex::FaceIndex(const FieldGrid& grid, const std::vector<Face>& faces) {
  const std::vector<bool> is_open = open_columns(grid);
  std::vector<Sized> all;
  double largest = 0;
  for (const Face& face : faces) {
    Sized cell{face, 0,
               std::ranges::all_of(face, [&](std::uint32_t corner) { return is_open[corner]; })};
    for (const std::uint32_t corner : face) {
      const double distance = grid->space.distance(grid.location(face[0]), grid.location(corner));
      cell.size = distance > cell.size || std::isnan(distance) ? distance : cell.size;
    }
    if (!std::isnormal(cell.size)) continue;
    if (cell.is_open) largest = std::max(largest, cell.size);
    all.push_back(cell);
  }
  for (const Sized& cell : all) {
    // Some models write any numbers for the places of masked points.
    if (largest > 0 && cell.size > 4 * largest) continue;
    Tier& tier = tiers_[std::ilogb(cell.size) / 2];
    tier.cells.push_back(cell);
    tier.reach = std::max(tier.reach, 1.05 * cell.size);
  }
  for (auto& [size, tier] : tiers_) {
    std::vector<Location> origins;
    for (const Sized& cell : tier.cells) origins.push_back(grid.location(cell.face[0]));
    tier.index = std::make_unique<SpatialIndex>(grid->space, origins);
  }
}

std::vector<Term> FaceIndex::weights(const FieldGrid& grid, const Location& at) const {
  std::vector<Sized> near;
  std::vector<std::uint32_t> found;
  for (const auto& [size, tier] : tiers_) {
    tier.index->near(at, tier.reach, found);
    for (const std::uint32_t cell : found) near.push_back(tier.cells[cell]);
  }
  // Where cells overlap, the larger is an artefact of the file.
  std::ranges::stable_sort(near, {}, &Sized::size);
  const bool is_polar = grid->space.sphere_radius > 0 && std::abs(at.y) >= polar_latitude;
  for (const bool is_open : {true, false}) {
    bool needs_plane = is_polar;
    for (const bool in_plane : {false, true}) {
      for (const Sized& cell : near) {
        if (cell.is_open != is_open || (in_plane ? !needs_plane : is_polar)) continue;
        const auto offsets =
            in_plane ? in_tangent_plane(grid, cell.face, at) : in_coordinates(grid, cell.face, at);
        needs_plane = needs_plane || !offsets;
        if (!offsets) continue;
        if (std::vector<Term> terms = in_face(cell.face, *offsets, grid->slack); !terms.empty())
          return terms;
      }
    }
  }
  return {};
}

// Of all triangles that hold a place, Delaunay's interpolates the squared distance to it lowest.
std::vector<Term> delaunay_weights(const FieldGrid& grid, const SpatialIndex& points,
                                   const Location& at) {
  std::vector<std::uint32_t> near = points.nearest(at, 32);
  std::erase_if(near, [&](std::uint32_t point) {
    return !in_tangent_plane(grid, {point, point, point, point}, at) &&
           grid->space.sphere_radius > 0;
  });
  std::vector<Offset> offsets;
  Vector squares;
  for (const std::uint32_t point : near) {
    const Offset& own = offsets.emplace_back(offset_between(grid->space, at, grid.location(point)));
    squares.push_back(own[0] * own[0] + own[1] * own[1]);
  }
  std::optional<Face> best;
  double lowest = HUGE_VAL;
  for (std::size_t k = 2; k < near.size(); ++k) {
    for (std::size_t j = 1; j < k; ++j) {
      const double a = cross(offsets[j], offsets[k]);
      for (std::size_t i = 0; i < j; ++i) {
        const double b = cross(offsets[k], offsets[i]);
        const double c = cross(offsets[i], offsets[j]);
        const double whole = a + b + c;
        const double margin = -grid->slack * whole * whole;
        if (a * whole < margin || b * whole < margin || c * whole < margin ||
            std::abs(whole) <= 1e-9 * squares[k])
          continue;
        const double height =
            (std::abs(a) * squares[i] + std::abs(b) * squares[j] + std::abs(c) * squares[k]) /
            std::abs(whole);
        if (height < lowest * (1 - 1e-9))
          std::tie(lowest, best) = std::pair(height, Face{near[i], near[j], near[k], near[k]});
      }
    }
  }
  if (!best) return {};
  // A triangle that is much longer than the spacing at its corners spans land, or a bay of the
  // edge.
  double spacing = 0;
  double longest = 0;
  for (std::size_t i = 0; i < 3; ++i) {
    const Location corner = grid.location((*best)[i]);
    spacing = std::max(
        spacing, grid->space.distance(corner, grid.location(points.nearest(corner, 4).back())));
    longest = std::max(longest, grid->space.distance(corner, grid.location((*best)[(i + 1) % 3])));
  }
  if (longest > 2.5 * spacing) return {};
  const bool is_polar = grid->space.sphere_radius > 0 && std::abs(at.y) >= polar_latitude;
  const auto flat = is_polar ? std::nullopt : in_coordinates(grid, *best, at);
  if (std::vector<Term> terms = flat ? in_face(*best, *flat, grid->slack) : std::vector<Term>();
      !terms.empty())
    return terms;
  Offsets own{};
  for (std::size_t i = 0; i < 4; ++i)
    own[i] = offset_between(grid->space, at, grid.location((*best)[i]));
  return in_face(*best, own, grid->slack);
}

}  // namespace dalab
