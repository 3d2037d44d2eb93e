// Where a drawn group observes a grid: at stations, on a lattice, at random, or along a track.
#pragma once

#include "dalab/grid.hpp"
#include "dalab/options.hpp"
#include "dalab/random.hpp"

namespace points {

struct Network {
  dalab::Vector x;
  dalab::Vector y;
  std::vector<std::int64_t> lattice;
  std::optional<std::size_t> count;
  dalab::Vector x_range;
  dalab::Vector y_range;
  std::optional<std::size_t> period;
  std::string stream;

  void declare(dalab::Options& options);

  /// The first key that was given, if any.
  std::string given_key() const;

  /// The places at each of the period's times, one time after another. Random ones are drawn until
  /// `is_open`, and a lattice leaves out those that are not. Throws an `OptionError`.
  using Test = dalab::FunctionRef<bool(const dalab::Location&)>;
  std::vector<dalab::Location> places(const dalab::FieldGrid& grid, dalab::Random random,
                                      Test is_open, std::size_t& left_out) const;

 private:
  void check(bool is_line) const;
};

}  // namespace points
