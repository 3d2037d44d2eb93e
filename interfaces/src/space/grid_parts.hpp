// What a grid works out when it is first asked.
#pragma once

#include <map>
#include <mutex>

#include "dalab/grid.hpp"
#include "dalab/kit/space/localization.hpp"
#include "dalab/kit/space/stencils.hpp"

namespace dalab {

template <class T>
class Lazy {
 public:
  template <class Make>
  const T& get(Make make) const {
    std::call_once(once_, [&] { value_.emplace(make()); });
    return *value_;
  }

 private:
  mutable std::once_flag once_;
  mutable std::optional<T> value_;
};

/// Points along one coordinate, which may rise or fall, and may pass a period's seam.
class Ruler {
 public:
  Ruler(ConstSpan points, double period, bool wraps);

  /// From the first point, and rising. If it wraps, the first point comes again at the end.
  ConstSpan distances() const { return distances_; }

  /// The points on either side; empty outside them.
  std::vector<Term> weights(double position, double slack,
                            std::span<const std::size_t> gaps = {}) const;

 private:
  std::size_t count_;
  double first_;
  double period_;
  double direction_ = 1;
  Vector distances_{0};
};

/// A cell's points in turn. A triangle has its last twice.
using Face = std::array<std::uint32_t, 4>;

/// The cells between a curved grid's rows and columns, and those that close it at a pole or a fold.
std::vector<Face> faces_of_curved(const FieldGrid& grid);

/// Finds the cell of a curved grid or a mesh that holds a place.
class FaceIndex {
 public:
  FaceIndex(const FieldGrid& grid, const std::vector<Face>& faces);

  std::vector<Term> weights(const FieldGrid& grid, const Location& at) const;

 private:
  struct Sized {
    Face face;
    double size;   ///< From its first corner to its farthest.
    bool is_open;  ///< At all its corners.
  };

  /// Cells of like sizes, so that a search among the small ones need not reach far.
  struct Tier {
    std::vector<Sized> cells;
    double reach = 0;
    std::unique_ptr<SpatialIndex> index;
  };

  std::map<int, Tier> tiers_;
};

/// Within the Delaunay triangle of a mesh's points that holds a place.
std::vector<Term> delaunay_weights(const FieldGrid& grid, const SpatialIndex& points,
                                   const Location& at);

/// Where `to` lies in a plane about `from`: on a sphere, the tangent one.
std::array<double, 2> offset_between(const Space& space, const Location& from, const Location& to);

struct FieldGrid::Shared {
  explicit Shared(Description given) : description(std::move(given)) {}

  const Ruler& along_x() const;
  const Ruler& along_y() const;

  /// Of the points of a level. Those that are masked on all levels are not in it.
  const SpatialIndex& index(const FieldGrid& grid) const;

  Description description;
  std::size_t size = 0;
  Lazy<Ruler> x_ruler;
  Lazy<Ruler> y_ruler;
  Lazy<Ruler> level_ruler;
  Lazy<FaceIndex> face_index;
  Lazy<std::unique_ptr<SpatialIndex>> node_index;  ///< With the masked points too.
  Lazy<std::unique_ptr<SpatialIndex>> point_index;
  Lazy<Cells> cells;
};

inline double period_x(const Space& space) {
  return space.sphere_radius > 0 ? 360 : space.period_x;
}

/// For each point of a level, whether it has a value on any level.
std::vector<bool> open_columns(const FieldGrid& grid);

/// Lagrange interpolation on six by six points of a global grid.
std::vector<Term> spectral_weights(const FieldGrid::Description& grid, const Location& at,
                                   bool is_wind);

/// A fraction of a cell, with what is within `slack` of an end taken to it; nothing if it is
/// beyond.
inline std::optional<double> snapped(double fraction, double slack) {
  if (!(fraction > -slack && fraction < 1 + slack)) return std::nullopt;
  return fraction < slack ? 0 : fraction > 1 - slack ? 1 : fraction;
}

}  // namespace dalab
