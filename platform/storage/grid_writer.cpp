#include "storage/grid_writer.hpp"

#include <algorithm>

#include "dalab/kit/algebra/vectors.hpp"

namespace dalab::host {

double pressure_at(const Gridded::Grid& grid, double level) {
  const auto above = static_cast<std::size_t>(level);
  const std::size_t below = std::min(above + 1, grid.pressures.size() - 1);
  return std::lerp(grid.pressures[above], grid.pressures[below], level - std::floor(level));
}

GridWriter::GridWriter(NetcdfWriter& file, const Gridded& model) : file_(file), model_(model) {
  file.attribute(NetcdfWriter::global, "Conventions", "CF-1.8");
  file.attribute(NetcdfWriter::global, "grid_field", std::string(model.fields()[0].name));
}

std::size_t GridWriter::size(std::size_t field) const {
  const Gridded::Grid grid = model_.grid();
  return model_.fields()[field].levels.size() * grid.latitudes.size() * grid.longitudes.size();
}

int GridWriter::axis(const std::string& name, ConstSpan values, const char* standard_name,
                     const char* unit) {
  const int dimension = file_.dimension(name, values.size());
  if (file_.find(name) >= 0) return dimension;
  const int variable = file_.variable(name, {dimension}, "");
  file_.attribute(variable, "standard_name", standard_name);
  file_.attribute(variable, "units", unit);
  file_.append(variable, values);
  return dimension;
}

int GridWriter::levels_of(const Gridded::Field& field) {
  Vector pressures;
  for (const double level : field.levels) pressures.push_back(pressure_at(model_.grid(), level));
  const bool is_usual = std::ranges::equal(field.levels, model_.fields()[0].levels);
  return axis(is_usual ? "level" : std::string(field.name) + "_level", pressures, "air_pressure",
              "hPa");
}

void GridWriter::append_state(const std::string& prefix, std::size_t field, int dimension,
                              ConstSpan state, bool has_unit) {
  const Scratch values(size(field));
  model_.to_grid(field, state, values.span());
  append(prefix, field, dimension, values.span(), has_unit);
}

void GridWriter::append(const std::string& prefix, std::size_t field, int dimension,
                        ConstSpan values, bool has_unit) {
  const Gridded::Field& own = model_.fields()[field];
  const std::string name = prefix + "_" + std::string(own.name);
  if (file_.find(name) < 0) {
    const Gridded::Grid grid = model_.grid();
    file_.variable(
        name,
        {dimension, levels_of(own), axis("lat", grid.latitudes, "latitude", "degrees_north"),
         axis("lon", grid.longitudes, "longitude", "degrees_east")},
        prefix + ": " + std::string(own.description));
    if (has_unit) file_.attribute(file_.find(name), "units", std::string(own.unit));
  }
  file_.append(file_.find(name), values);
}

}  // namespace dalab::host
