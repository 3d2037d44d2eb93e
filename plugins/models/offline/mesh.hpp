// Interpolates a field: bilinearly within a cell of its rows and columns, which may be curved, and
// linearly between its levels.
#pragma once

#include "dalab/kit/space/localization.hpp"
#include "dalab/model.hpp"
#include "field.hpp"

namespace offline {

class Mesh {
 public:
  Mesh(const Field& field, const dalab::Space& space);

  /// As `Interpolation::interpolate`.
  std::string_view interpolate(const dalab::Location& at, dalab::Interpolation::Term term) const;

 private:
  using Weights = std::vector<std::pair<std::size_t, double>>;

  /// The points of a level: a cell's first, the next in its row, and the two in the next row.
  std::array<std::size_t, 4> corners(std::size_t first) const;

  double east_of(double x, double origin) const;
  bool closes() const;
  bool is_gap(std::size_t first) const;
  dalab::Location place(std::size_t point) const { return {field_.x[point], field_.y[point]}; }

  /// A point in a plane whose origin is `at`.
  std::pair<double, double> seen_from(const dalab::Location& at, std::size_t point,
                                      std::size_t cell) const;
  Weights within(std::size_t cell, const dalab::Location& at) const;
  Weights horizontal(const dalab::Location& at) const;
  Weights vertical(double level) const;

  const Field& field_;
  dalab::Space space_;
  double period_;
  bool is_scattered_;

  std::vector<std::size_t> cells_;
  dalab::Vector sizes_;  ///< From each cell's first corner to the farthest.
  double reach_ = 0;
  std::unique_ptr<dalab::SpatialIndex> index_;
};

}  // namespace offline
