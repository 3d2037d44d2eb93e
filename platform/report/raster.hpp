// A run file's variable as an image.
#pragma once

#include "dalab/kit/files/netcdf_reader.hpp"

namespace dalab::host {

/// Where a variable on a grid has its values, by the file's own coordinates.
struct MapLayout {
  /// `variable` has time as its first dimension.
  MapLayout(const NetcdfReader& file, const std::string& variable);

  /// False for a line, and for what is on no grid.
  bool is_map() const { return !y.empty(); }
  std::size_t points() const { return by_point ? x.size() : x.size() * y.size(); }

  Vector x;  ///< For each column and row, or `by_point`.
  Vector y;
  bool by_point = false;
  bool is_section = false;  ///< Its y is the level.
  std::string x_label;
  std::string y_label;
  Vector levels;  ///< Empty if it has none.
  std::string level_unit;
};

/// Each pixel is the mean of the points in it.
class Raster {
 public:
  /// It has at most `side` pixels along each edge. Points at which `sample` is NaN do not widen it.
  Raster(const MapLayout& layout, ConstSpan sample, std::size_t side);

  const Vector& x() const { return x_; }
  const Vector& y() const { return y_; }
  std::size_t pixels() const { return x_.size() * y_.size(); }

  /// Of one level. A pixel with no value is NaN.
  Vector image(ConstSpan values) const;

 private:
  Vector x_;
  Vector y_;
  std::vector<std::size_t> pixel_of_;  ///< `pixels()` for a point that has none.
};

}  // namespace dalab::host
