#include "dalab/kit/space/fields.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "dalab/kit/algebra/vectors.hpp"
#include "dalab/kit/files/text.hpp"

namespace dalab {
namespace {

FieldGrid grid_of(const Gridded::Grid& globe, const Gridded::Field& field) {
  FieldGrid::Levels levels{to_vector(field.levels), "hPa", FieldGrid::Levels::Direction::down,
                           "air_pressure"};
  for (const double level : field.levels) {
    const auto above = static_cast<std::size_t>(level);
    const std::size_t below = std::min(above + 1, globe.pressures.size() - 1);
    levels.physical.push_back(
        std::lerp(globe.pressures[above], globe.pressures[below], level - std::floor(level)));
  }
  return FieldGrid({.space = {.sphere_radius = globe.radius},
                    .columns = globe.longitudes.size(),
                    .rows = globe.latitudes.size(),
                    .x = to_vector(globe.longitudes),
                    .y = to_vector(globe.latitudes),
                    .wraps_x = true,
                    .levels = std::move(levels),
                    .is_spectral = true});
}

}  // namespace

ModelFields::ModelFields(const Model& model) : gridded_(find<Gridded>(model)) {
  if (gridded_ != nullptr) {
    for (const Gridded::Field& field : gridded_->fields()) {
      const FieldGrid grid = grid_of(gridded_->grid(), field);
      fields_.push_back({std::string(field.name), field.unit, field.description, grid, 0,
                         grid.size(), field.is_wind});
    }
    return;
  }
  const auto* declared = find<FieldGrids>(model);
  const auto* geometry = find<Geometry>(model);
  for (const Variable& variable : variables_of(model)) {
    Field field{std::string(variable.name), {}, {}, {}, variable.offset, variable.size};
    if (declared != nullptr) {
      field.grid = declared->field_grid(fields_.size());
      field.unit = declared->field_unit(fields_.size());
      field.source = declared->field_source(fields_.size());
      field.file_order = declared->file_order(fields_.size());
    }
    if (!field.grid && geometry != nullptr)
      field.grid = FieldGrid::of_locations(
          geometry->space(), geometry->locations().subspan(variable.offset, variable.size));
    fields_.push_back(std::move(field));
  }
}

std::size_t ModelFields::number_of(std::string_view name) const {
  std::vector<std::string> names;
  for (const Field& field : fields_) {
    if (field.name == name) return names.size();
    names.push_back(field.name);
  }
  throw std::invalid_argument(fmt::format("the model has no {} '{}'{}",
                                          are_derived() ? "field" : "variable", name,
                                          suggest(name, names)));
}

const FieldGrid::Levels* ModelFields::main_levels() const {
  for (const std::size_t least : {2U, 1U}) {
    for (const Field& field : fields_) {
      if (field.grid && (*field.grid)->levels.values.size() >= least) return &(*field.grid)->levels;
    }
  }
  return nullptr;
}

void ModelFields::values(std::size_t field, ConstSpan state, Span values) const {
  if (gridded_ != nullptr) return gridded_->to_grid(field, state, values);
  copy(state.subspan(fields_[field].offset, fields_[field].size), values);
}

void ModelFields::values_adjoint(std::size_t field, ConstSpan values, Span state) const {
  if (gridded_ != nullptr) return gridded_->to_grid_adjoint(field, values, state);
  fill(state, 0);
  copy(values, state.subspan(fields_[field].offset));
}

}  // namespace dalab
