// Where a drawn group observes.
#pragma once

#include "dalab/location.hpp"
#include "dalab/options.hpp"

namespace sphere {

struct Network {
  dalab::Vector lon;
  dalab::Vector lat;
  std::optional<std::size_t> count;
  dalab::Vector lon_range;
  dalab::Vector lat_range;
  std::optional<std::size_t> period;

  void declare(dalab::Options& options);

  /// The first key that was given, if any.
  std::string given_key() const;

  /// The places at each of the period's times. Throws an `OptionError`.
  std::vector<std::vector<dalab::Location>> places() const;
};

}  // namespace sphere
