#include <algorithm>
#include <cmath>

#include "grid_parts.hpp"

namespace dalab {
namespace {

/// The first or the last row of a grid that goes round the globe, with the row beside it.
struct Rim {
  const FieldGrid& grid;
  const std::vector<bool>& is_open;
  std::size_t first;
  std::size_t inner;

  std::uint32_t point(std::size_t column) const {
    return static_cast<std::uint32_t>(first + column % grid->columns);
  }

  /// From a column to its mirror image, in steps between rows. NaN if one of them is masked.
  double width(std::size_t column, std::size_t mirror) const {
    const std::size_t other = point(mirror + grid->columns - column);
    if (!is_open[point(column)] || !is_open[other] || !is_open[inner + column]) return NAN;
    const Location own = grid.location(point(column));
    return grid->space.distance(own, grid.location(other)) /
           grid->space.distance(own, grid.location(inner + column));
  }
};

// A tripolar grid's last row folds back along itself, and another grid's goes closely round a pole.
// Either gap is closed by joining each point to its mirror image in the row.
void close_rim(const Rim& rim, std::vector<Face>& faces) {
  constexpr double widest = 2.5;
  const std::size_t count = rim.grid->columns;
  std::size_t best = 0;
  double least = widest;
  for (std::size_t mirror = 0; mirror < count; ++mirror) {
    double sum = 0;
    double samples = 0;
    for (std::size_t column = 0; column < count; column += 1 + count / 64) {
      const double width = rim.width(column, mirror);
      if (std::isnan(width) || (2 * column) % count == mirror) continue;
      sum += width;
      ++samples;
    }
    if (samples > 0 && sum / samples < least)
      std::tie(least, best) = std::pair(sum / samples, mirror);
  }
  for (std::size_t k = 0; least < widest && k <= count / 2; ++k) {
    const std::size_t column = (best / 2 + k) % count;
    const std::size_t other = best + 2 * count - column;
    if (rim.width(column, best) > widest || rim.width((column + 1) % count, best) > widest)
      continue;
    faces.push_back(
        {rim.point(column), rim.point(column + 1), rim.point(other - 1), rim.point(other)});
  }
}

}  // namespace

std::vector<Face> faces_of_curved(const FieldGrid& grid) {
  const std::size_t columns = grid->columns;
  const auto point = [&](std::size_t column, std::size_t row) {
    return static_cast<std::uint32_t>(row % grid->rows * columns + column % columns);
  };
  std::vector<Face> faces;
  for (std::size_t j = 0; j + (grid->wraps_y ? 0 : 1) < grid->rows; ++j) {
    for (std::size_t i = 0; i + (grid->wraps_x ? 0 : 1) < columns; ++i)
      faces.push_back({point(i, j), point(i + 1, j), point(i + 1, j + 1), point(i, j + 1)});
  }
  if (grid->space.sphere_radius == 0 || !grid->wraps_x || grid->rows < 2) return faces;
  const std::vector<bool> is_open = open_columns(grid);
  close_rim({grid, is_open, 0, columns}, faces);
  close_rim({grid, is_open, grid.points() - columns, grid.points() - 2 * columns}, faces);
  return faces;
}

}  // namespace dalab
