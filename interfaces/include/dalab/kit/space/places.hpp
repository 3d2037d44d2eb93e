#pragma once

#include "dalab/kit/algebra/vectors.hpp"
#include "dalab/model.hpp"

namespace dalab {

/// Whether the model's locations are longitudes and latitudes.
DALAB_API bool is_on_sphere(const Model& model);

/// The values that localization acts on: a `Gridded` model's first field, or else the state, where
/// its `Geometry` puts it. Any thread may use it.
class DALAB_API Places {
 public:
  /// Throws `MissingCapability` if the model has neither, for the option `key` if that is given.
  explicit Places(const Model& model, std::string_view key = {});

  /// Null if the values are the state's own.
  const Gridded* gridded() const { return gridded_; }

  Space space() const { return space_; }
  std::span<const Location> locations() const {
    return gridded_ != nullptr ? grid_points_ : geometry_->locations();
  }
  void visit_locations(Geometry::Visit visit) const {
    gridded_ != nullptr ? visit(grid_points_) : geometry_->visit_locations(visit);
  }
  std::size_t size() const { return size_; }

  /// Each value's weight in a mean. They sum to their number.
  Vector weights() const;

  /// From a state to its values, and back; then the transposes of the two.
  void values(ConstSpan state, Span values) const;
  void state(ConstSpan values, Span state) const;
  void values_adjoint(ConstSpan values, Span state) const;
  void state_adjoint(ConstSpan state, Span values) const;

  /// The first two, for each row.
  Matrix values(ConstMatrixView states) const;
  void states(ConstMatrixView values, MatrixView states) const;

 private:
  const Gridded* gridded_;
  const Geometry* geometry_ = nullptr;
  Space space_;
  std::size_t size_;
  std::vector<Location> grid_points_;
};

}  // namespace dalab
