#pragma once

#include "dalab/grid.hpp"
#include "dalab/options.hpp"

namespace dalab {

/// A grid as the keys of an experiment give it.
struct DALAB_API GridSettings {
  struct Axis : FieldGrid::Axis {
    void declare(Options& options);
  };

  Axis x;
  std::optional<Axis> y;
  Vector levels;
  std::optional<double> sphere_radius;

  void declare(Options& options);

  /// Without its levels, or with them. Throws `std::invalid_argument`.
  FieldGrid surface() const;
  FieldGrid whole() const { return levels.empty() ? surface() : surface().with_levels({levels}); }
};

/// Masks the points whose mark is 0. There is a mark for each point, or for each of one level.
DALAB_API FieldGrid masked_by(const FieldGrid& grid, ConstSpan marks);

}  // namespace dalab
