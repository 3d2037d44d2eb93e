// The steps by which a `FileField` finds its grid.
#pragma once

#include <algorithm>
#include <optional>
#include <string>
#include <vector>

#include "dalab/kit/files/conventions.hpp"
#include "dalab/kit/files/file_fields.hpp"

namespace dalab::cf {

inline bool covers(const Dimensions& whole, const Dimensions& part) {
  return std::ranges::all_of(
      part, [&](const Dimension& each) { return std::ranges::count(whole, each) > 0; });
}

/// A field whose grid is being found. An empty name stands for no variable.
struct FieldSearch {
  const Dataset& data;
  const std::string& field;
  Dimensions dimensions;  ///< The field's, in space.
  Warn warn;

  /// What the keys name for this field.
  std::vector<std::string> x = FieldKeys::for_field(data.keys().x, field);
  std::vector<std::string> y = FieldKeys::for_field(data.keys().y, field);
  std::vector<std::string> z = FieldKeys::for_field(data.keys().z, field);
  std::vector<std::string> masks = FieldKeys::for_field(data.keys().masks, field);

  FieldGrid::Description grid{};
  Dimensions surface{};  ///< Of a level: rows and columns, or only columns.
  Dimensions whole{};    ///< The same, after that of the levels if there is one.
  std::vector<std::string> sources{};
  std::vector<std::string> used{};

  /// The variables that may be its coordinates: those that it lists, its dimensions', and then all
  /// that are more than a single value.
  std::vector<std::string> candidates() const;
  bool fits(const std::string& variable) const;
  Axis axis(const std::string& variable) const { return axis_of(data.holder(variable), variable); }

  /// A dimension with no variable is a coordinate too, which counts from 0.
  Dimensions along(const std::string& name) const;
  /// Its value at each element of an array.
  Vector spread_over(const std::string& name, const Dimensions& array) const;
};

/// These fill in the search, in this order.
void find_surface(FieldSearch& search);
void find_levels(FieldSearch& search);

/// A mesh's cells, where the files list those between the field's points.
void find_faces(FieldSearch& search);

/// The variables of a UGRID mesh's coordinates at the field's points.
std::vector<std::string> ugrid_coordinates(const FieldSearch& search);

/// Turns the axes of a rotated pole into a curved grid in true coordinates.
void unrotate(FieldSearch& search, const std::string& mapping);

/// The members' mean of a variable at each of the field's points. One that is staggered against the
/// field is averaged onto it. Nothing if its shape is another.
std::optional<Vector> at_points(const FieldSearch& search, const std::string& variable);

/// The heights or pressures of a parametric coordinate, by CF's appendix D; nothing if it has no
/// formula. The levels' `values` are left empty.
std::optional<FieldGrid::Levels> by_formula(const FieldSearch& search,
                                            const std::string& coordinate, std::string& source);

}  // namespace dalab::cf
