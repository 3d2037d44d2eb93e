#pragma once

#include <optional>

#include "dalab/grid.hpp"
#include "dalab/model.hpp"

namespace offline {

/// The locations of a field's values, worked out when they are asked for. Their levels are in the
/// coordinate `main`, or NaN if they cannot be.
class FieldLocations {
 public:
  FieldLocations(dalab::FieldGrid grid, const dalab::FieldGrid::Levels* main);

  bool has_levels() const { return levels_ != nullptr; }

  dalab::Location operator[](std::size_t value) const;
  void visit(dalab::Geometry::Visit visit) const;

 private:
  static constexpr std::size_t block = 64;

  dalab::Location at(std::size_t point) const;
  double converted(double level) const;

  dalab::FieldGrid grid_;
  const dalab::FieldGrid::Levels* main_;
  const dalab::FieldGrid::Levels* levels_ = nullptr;
  std::optional<dalab::FieldGrid::Vertical> vertical_;  ///< If those are in another coordinate.
  dalab::Vector typical_;                               ///< Their `values`, converted.
  std::vector<std::size_t> before_;  ///< With a mask: the values before each block of points.
};

}  // namespace offline
