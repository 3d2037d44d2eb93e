#include "dalab/kit/space/places.hpp"

#include "dalab/kit/space/fields.hpp"

namespace dalab {

bool is_on_sphere(const Model& model) {
  const auto* geometry = find<Geometry>(model);
  return find<Gridded>(model) != nullptr ||
         (geometry != nullptr && geometry->space().sphere_radius > 0);
}

Places::Places(const Model& model, std::string_view key)
    : gridded_(find<Gridded>(model)), size_(model.size()) {
  if (gridded_ == nullptr) {
    geometry_ = find<Geometry>(model);
    if (geometry_ == nullptr) {
      throw MissingCapability(std::string(Geometry::phrase), MissingCapability::Of::model,
                              std::string(key));
    }
    space_ = geometry_->space();
    return;
  }
  const FieldGrid grid = *ModelFields(model).all()[0].grid;
  space_ = grid->space;
  grid_points_ = grid.locations();
  size_ = grid_points_.size();
}

Vector Places::weights() const {
  Vector weights(size(), 1);
  if (gridded_ == nullptr) return weights;
  const Gridded::Grid grid = gridded_->grid();
  for (std::size_t i = 0; i < weights.size(); ++i) {
    weights[i] = grid.areas[i / grid.longitudes.size() % grid.areas.size()] *
                 static_cast<double>(grid.areas.size());
  }
  return weights;
}

void Places::values(ConstSpan state, Span values) const {
  gridded_ != nullptr ? gridded_->to_grid(0, state, values) : copy(state, values);
}

void Places::state(ConstSpan values, Span state) const {
  gridded_ != nullptr ? gridded_->from_grid(values, state) : copy(values, state);
}

void Places::values_adjoint(ConstSpan values, Span state) const {
  gridded_ != nullptr ? gridded_->to_grid_adjoint(0, values, state) : copy(values, state);
}

void Places::state_adjoint(ConstSpan state, Span values) const {
  gridded_ != nullptr ? gridded_->from_grid_adjoint(state, values) : copy(state, values);
}

Matrix Places::values(ConstMatrixView states) const {
  Matrix all(states.rows, size());
  for (std::size_t row = 0; row < states.rows; ++row) values(states[row], all[row]);
  return all;
}

void Places::states(ConstMatrixView values, MatrixView states) const {
  for (std::size_t row = 0; row < states.rows; ++row) state(values[row], states[row]);
}

}  // namespace dalab
