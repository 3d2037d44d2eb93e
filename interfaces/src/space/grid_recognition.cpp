// Finds a grid's structure from its coordinates alone.
#include <algorithm>
#include <array>
#include <cmath>

#include "dalab/kit/space/fields.hpp"
#include "grid_parts.hpp"

namespace dalab {
namespace {

Vector distinct(std::span<const Location> all, double Location::*coordinate) {
  Vector values;
  for (const Location& at : all) {
    const double value = at.*coordinate;
    if (at.known() && !std::isnan(value) && (values.empty() || value != values.back()))
      values.push_back(value);
  }
  if (!std::ranges::is_sorted(values)) std::ranges::sort(values);
  values.erase(std::unique(values.begin(), values.end()), values.end());
  return values;
}

std::size_t number_in(const Vector& sorted, double value) {
  return static_cast<std::size_t>(std::ranges::lower_bound(sorted, value) - sorted.begin());
}

// Land may take whole rows or columns out of an even lattice, which leaves one long step between
// two equal ones. They come back, to be masked, so that nothing reaches across them.
void restore_lines(Vector& axis, double period) {
  const std::size_t count = axis.size();
  const auto step = [&](std::size_t i) {
    return i % count + 1 < count ? axis[i % count + 1] - axis[i % count]
           : period > 0          ? axis[0] + period - axis.back()
                                 : NAN;
  };
  Vector whole;
  for (std::size_t i = 0; i < count; ++i) {
    const double spacing = step(i + count - 1);
    const double steps = step(i) / spacing;
    const bool is_wall = std::abs(step(i + 1) / spacing - 1) < 1e-3 &&
                         std::abs(steps - std::round(steps)) < 1e-3 && steps > 1.5 &&
                         steps < 4 * static_cast<double>(count);
    for (long k = 0; k < (is_wall ? std::lround(steps) : 1); ++k)
      whole.push_back(k == 0 ? axis[i] : axis[i] + static_cast<double>(k) * spacing);
  }
  axis = std::move(whole);
}

// Whether most points have one beside them in their row, and most in their column. Those of a
// hexagonal mesh, for one, are every other point of a lattice.
bool are_joined(const std::vector<std::pair<double, double>>& columns, const Vector& x,
                const Vector& y) {
  const auto has_after = [](const Vector& axis, double value, auto is_there) {
    const std::size_t next = number_in(axis, value) + 1;
    return next == axis.size() || is_there(axis[next]);
  };
  std::array<std::size_t, 2> joined{};
  for (const std::pair<double, double>& at : columns) {
    joined[0] += has_after(x, at.second,
                           [&](double east) {
                             return std::ranges::binary_search(columns, std::pair(at.first, east));
                           })
                     ? 1
                     : 0;
    joined[1] +=
        has_after(y, at.first,
                  [&](double north) {
                    return std::ranges::binary_search(columns, std::pair(north, at.second));
                  })
            ? 1
            : 0;
  }
  return 2 * std::min(joined[0], joined[1]) > columns.size();
}

// Whether, on most of a curved grid's lines, one more step leads back to the line's start. The
// coordinates of masked points may be anything.
bool closes(const FieldGrid::Description& grid, std::size_t length, std::size_t stride,
            std::size_t lines, std::size_t line_stride) {
  const auto is_open = [&](std::size_t point) {
    for (; point < grid.places.size(); point += grid.x.size()) {
      if (grid.places[point] != FieldGrid::masked) return true;
    }
    return grid.places.empty();
  };
  const auto apart = [&](std::size_t a, std::size_t b) {
    return grid.space.distance({grid.x[a], grid.y[a]}, {grid.x[b], grid.y[b]});
  };
  int votes = 0;
  for (std::size_t line = 0; length >= 4 && line < lines; ++line) {
    const std::size_t first = line * line_stride;
    const std::size_t last = first + (length - 1) * stride;
    if (!is_open(first) || !is_open(last) || !is_open(last - stride)) continue;
    const double steps = apart(last, first) / apart(last - stride, last);
    votes +=
        steps > 0.01 && steps < 1.5 && apart(last - stride, first) > apart(last, first) ? 1 : -1;
  }
  return votes > 0;
}

}  // namespace

std::pair<double, double> shortest_arc(Vector positions, double period) {
  std::ranges::sort(positions);
  std::pair arc(positions.front(), positions.back());
  for (std::size_t i = 1; i < positions.size(); ++i) {
    // Among equal gaps, the one at the seam is kept.
    if (positions[i] - positions[i - 1] > 1.001 * std::abs(period - (arc.second - arc.first)) &&
        arc.second - arc.first <= period)
      arc = {positions[i], positions[i - 1] + period};
  }
  return arc;
}

void find_seams(FieldGrid::Description& grid) {
  const double period = period_x(grid.space);
  const bool is_curved = grid.kind == FieldGrid::Kind::curved;
  if (is_curved && grid.space.sphere_radius > 0) {
    grid.wraps_x = closes(grid, grid.columns, 1, grid.rows, grid.columns);
    grid.wraps_y = closes(grid, grid.rows, grid.columns, grid.columns, 1);
    return;
  }
  if (period == 0 || grid.columns < 3 || grid.kind == FieldGrid::Kind::mesh) return;
  const ConstSpan row =
      ConstSpan(grid.x).subspan(is_curved ? grid.rows / 2 * grid.columns : 0, grid.columns);
  const auto step = [&](std::size_t column) {
    return std::remainder(row[(column + 1) % row.size()] - row[column], period);
  };
  // Whether one more step along the middle row leads back to its start.
  const double steps = step(row.size() - 1) / step(row.size() - 2);
  grid.wraps_x = steps > 0.01 && steps < 1.5;
  // A region that is cut from a global grid, across its seam, has the rest of the globe between two
  // of its columns.
  for (std::size_t column = 0; !is_curved && column + 1 < row.size(); ++column) {
    const double beside = std::max(column > 0 ? std::abs(step(column - 1)) : 0,
                                   column + 2 < row.size() ? std::abs(step(column + 1)) : 0);
    if (std::abs(step(column)) > 4 * beside) grid.gaps.push_back(column);
  }
}

std::optional<FieldGrid> FieldGrid::of_locations(const Space& space,
                                                 std::span<const Location> all) {
  Description own{
      .space = space, .x = distinct(all, &Location::x), .y = distinct(all, &Location::y)};
  if (own.x.empty() || own.y.empty()) return std::nullopt;
  const double period = period_x(space);
  if (period > 0 && own.x.back() - own.x.front() >= period) {
    std::vector<Location> wrapped(all.begin(), all.end());
    for (Location& at : wrapped) at.x = std::fmod(at.x - own.x.front(), period) + own.x.front();
    return of_locations(space, wrapped);
  }
  Vector levels = distinct(all, &Location::level);
  if (levels.size() == 1) levels.clear();

  std::vector<std::pair<double, double>> columns;
  for (const Location& at : all) {
    if (at.known()) columns.emplace_back(at.y, at.x);
  }
  if (!std::ranges::is_sorted(columns)) std::ranges::sort(columns);
  columns.erase(std::unique(columns.begin(), columns.end()), columns.end());
  // A lattice that is mostly masked is rather a scatter of points.
  const bool is_mesh =
      own.x.size() * own.y.size() > 5 * columns.size() ||
      (own.x.size() * own.y.size() > columns.size() && !are_joined(columns, own.x, own.y));
  if (is_mesh) {
    own.kind = Kind::mesh;
    own.x.clear();
    own.y.clear();
    for (const auto& [y, x] : columns) {
      own.x.push_back(x);
      own.y.push_back(y);
    }
  } else if (own.y.size() == 1 && space.sphere_radius == 0) {
    own.kind = Kind::line;
  } else {
    restore_lines(own.x, space.period_x);
    restore_lines(own.y, space.period_y);
  }
  own.columns = own.x.size();
  own.rows = is_mesh ? 1 : own.y.size();
  own.wraps_x = !is_mesh && space.period_x > 0;
  own.wraps_y = own.kind == Kind::axes && space.period_y > 0;
  if (space.sphere_radius > 0) find_seams(own);

  const std::size_t points = own.rows * own.columns;
  if (points * levels.size() > 100 * all.size())
    return std::nullopt;  // Each column has levels of its own.
  own.places.assign(points * std::max<std::size_t>(levels.size(), 1), masked);
  bool is_in_order = own.places.size() == all.size();
  for (std::size_t i = 0; i < all.size(); ++i) {
    const Location& at = all[i];
    is_in_order = is_in_order && at.known();
    if (!at.known()) continue;
    const std::size_t point =
        number_in(levels, at.level) * points +
        (is_mesh ? static_cast<std::size_t>(
                       std::ranges::lower_bound(columns, std::pair(at.y, at.x)) - columns.begin())
                 : number_in(own.y, at.y) * own.columns + number_in(own.x, at.x));
    if (std::exchange(own.places[point], i) != masked) return std::nullopt;
    is_in_order = is_in_order && point == i;
  }
  if (is_in_order) own.places = {};
  own.levels.values = std::move(levels);
  return FieldGrid(std::move(own));
}

}  // namespace dalab
