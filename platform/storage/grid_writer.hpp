#pragma once

#include "dalab/model.hpp"
#include "storage/netcdf_writer.hpp"

namespace dalab::host {

/// The pressure at a level, whole or not.
double pressure_at(const Gridded::Grid& grid, double level);

/// Adds a gridded model's fields to a file, on latitude, longitude and level, in the CF style.
class GridWriter {
 public:
  GridWriter(NetcdfWriter& file, const Gridded& model);

  std::size_t size(std::size_t field) const;

  /// Adds a row along `dimension` to the variable PREFIX_FIELD. `has_unit` is false for what is no
  /// state, such as a gradient.
  void append_state(const std::string& prefix, std::size_t field, int dimension, ConstSpan state,
                    bool has_unit = true);
  void append(const std::string& prefix, std::size_t field, int dimension, ConstSpan values,
              bool has_unit = true);

 private:
  int axis(const std::string& name, ConstSpan values, const char* standard_name, const char* unit);
  int levels_of(const Gridded::Field& field);

  NetcdfWriter& file_;
  const Gridded& model_;
};

}  // namespace dalab::host
