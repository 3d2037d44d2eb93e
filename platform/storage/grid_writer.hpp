#pragma once

#include "dalab/kit/space/fields.hpp"
#include "storage/netcdf_writer.hpp"

namespace dalab::host {

/// Adds a model's fields to a file, each on its own dimensions and coordinates, by the CF
/// conventions.
class GridWriter {
 public:
  GridWriter(NetcdfWriter& file, const ModelFields& fields);

  const ModelFields& fields() const { return fields_; }

  /// The numbers of the fields that lie on a grid of more than one point.
  const std::vector<std::size_t>& gridded() const { return gridded_; }

  /// The variable PREFIX_FIELD, with a row along `dimension`. `has_unit` is false for what is no
  /// state, such as a gradient.
  int variable(const std::string& prefix, std::size_t field, int dimension, bool has_unit = true);

  /// These add a row to it, from the field's values or from a whole state.
  void append(int variable, std::size_t field, ConstSpan values);
  void append_state(int variable, std::size_t field, ConstSpan state);

 private:
  enum class Direction : std::uint8_t { x, y, level };

  /// What goes before the names of a field's coordinates: nothing if they are the first field's.
  std::string prefix_of(std::size_t field, Direction direction) const;
  void add_coordinate(const std::string& name, const std::vector<int>& dimensions,
                      const FieldGrid& grid, Direction direction);

  NetcdfWriter& file_;
  const ModelFields& fields_;
  std::vector<std::size_t> gridded_;
};

/// The attributes by which a file says that it follows the CF conventions.
void declare_conventions(NetcdfWriter& file);

}  // namespace dalab::host
