#pragma once

#include <string_view>
#include <vector>

#include "grid_parts.hpp"

namespace dalab {

/// Puts one observation among a grid's levels, in whichever coordinate its file gives.
class LevelFinder {
 public:
  LevelFinder(const FieldGrid& grid, const Location& at, const FieldGrid::Footprint& footprint,
              const FieldGrid::Vertical* given);

  bool differs_by_column() const { return levels_ != nullptr && !levels_->by_point.empty(); }

  /// The levels of a column that give it; none if it is above or below them.
  std::vector<Term> weights(std::size_t column) const;

  std::string_view objection;  ///< Why it is among the levels of no column, if that is known.

 private:
  void choose(const FieldGrid::Vertical& given, double latitude);
  void choose_surface();
  std::vector<Term> among(ConstSpan values, double level) const;

  const FieldGrid& grid_;
  const FieldGrid::Footprint& footprint_;
  const FieldGrid::Levels* levels_;  ///< Null where `level_` is a level's number.
  double level_;
};

}  // namespace dalab
