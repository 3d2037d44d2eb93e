#include "dalab/kit/space/grid_settings.hpp"

#include <fmt/format.h>

namespace dalab {

void GridSettings::Axis::declare(Options& options) {
  options.require("count", count, "The number of points", between(1, 1e9));
  options.add("spacing", spacing, "From one point to the next");
  options.add("first", first, "The position of the first");
  options.add("periodic", periodic, "Whether the last is next to the first");
}

void GridSettings::declare(Options& options) {
  options.require("x", x, "The columns; on a sphere, longitudes in degrees");
  options.add("y", y, "The rows; on a sphere, latitudes. Without them the grid is a line");
  options.add("levels", levels, "The vertical coordinate, rising or falling");
  options.add("sphere_radius", sphere_radius,
              "Puts the grid on a sphere; 6371 gives distances in km", positive);
}

FieldGrid GridSettings::surface() const {
  if (sphere_radius && !y) throw std::invalid_argument("a sphere needs latitudes");
  return sphere_radius ? FieldGrid::sphere(x, *y, *sphere_radius)
         : y           ? FieldGrid::plane(x, *y)
                       : FieldGrid::line(x);
}

FieldGrid masked_by(const FieldGrid& grid, ConstSpan marks) {
  if (marks.size() != grid.points() && marks.size() != grid.points() * grid.levels()) {
    throw std::invalid_argument(
        fmt::format("the mask has {} values, but the grid has {} rows of {}, on {} levels",
                    marks.size(), grid->rows, grid->columns, grid.levels()));
  }
  std::size_t point = 0;
  return grid.with_mask([&](const Location& /*at*/) { return marks[point++ % marks.size()] != 0; });
}

}  // namespace dalab
