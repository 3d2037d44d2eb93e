#pragma once

#include <string>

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
  };

  Entry& add(std::string name, double initial);
  Entry& add(std::string name, Vector initial, std::vector<Location> locations = {});

  /// Values spaced evenly round a ring, from 0. The circumference is their number, unless an
  /// earlier ring or `space` has set it.
  Entry& add_ring(std::string name, Vector initial);

  Space space;
  std::vector<Entry> entries;
};

}  // namespace dalab
