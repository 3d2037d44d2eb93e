#pragma once

#include "dalab/kit/files/netcdf_reader.hpp"

namespace offline {

using Dimension = dalab::NetcdfReader::Dimension;
using Dimensions = std::vector<Dimension>;

enum class Axis { none, lon, lat, x, y, z };

/// By the CF conventions first, and else by the names that models use.
Axis axis_of(const dalab::NetcdfReader& file, const std::string& variable);

/// Without those of length 1.
Dimensions long_dimensions(const dalab::NetcdfReader& file, const std::string& variable);

/// Finds the variables that give a field's coordinates. An empty name stands for none.
struct Coordinates {
  const dalab::NetcdfReader& file;
  const std::string& field;
  Dimensions dimensions;  ///< The field's, in space.

  std::string find(Axis axis) const;

  /// The first of the given names that fits. A dimension with no variable counts from 0.
  std::string choose(const std::vector<std::string>& given) const;

  Dimensions along(const std::string& name) const;

  /// Its value at each element of an array; in degrees, if it is in radians.
  dalab::Vector spread_over(const std::string& name, const Dimensions& whole) const;

  /// Whether a mask leaves out each element; nothing if it lacks one of `level`. One with further
  /// dimensions, such as depth, leaves out what is 0 all along them.
  std::vector<bool> hidden_by(const std::string& mask, const Dimensions& level,
                              const Dimensions& whole) const;

 private:
  bool fits(const std::string& variable) const;
};

}  // namespace offline
