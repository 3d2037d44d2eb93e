#pragma once

#include <string>

#include "dalab/grid.hpp"
#include "dalab/model.hpp"
#include "dalab/options.hpp"

namespace dalab {

/// A model's variables, in the order of its state, with their starting values and locations.
class DALAB_API Layout {
 public:
  struct Entry {
    std::string name;
    Vector initial;
    std::vector<Location> locations;  ///< Empty, or one for each value.
    Range bounds{};                   ///< The values that make sense.
    std::optional<FieldGrid> grid{};
    std::string unit{};  ///< For the run files, as CF writes it: "m s-1".
  };

  Entry& add(std::string name, double initial);
  Entry& add(std::string name, Vector initial, std::vector<Location> locations = {});

  /// Values spaced evenly round a ring, from 0. The circumference is their number, unless an
  /// earlier ring or `space` has set it.
  Entry& add_ring(std::string name, Vector initial);

  /// A variable with a value at each unmasked point of a grid: one for all, a list in the grid's
  /// order, or a function of the place. A model's grids must have the same periods.
  Entry& add_field(std::string name, const FieldGrid& grid, double initial = 0);
  Entry& add_field(std::string name, const FieldGrid& grid, Vector initial);
  Entry& add_field(std::string name, const FieldGrid& grid,
                   const std::function<double(const Location&)>& initial);

  Space space;
  std::vector<Entry> entries;
};

}  // namespace dalab
