// The grid that a variable lies on. Operators, covariances, run files and the report all ask it.
#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "dalab/location.hpp"
#include "dalab/views.hpp"

namespace dalab {

/// Points in rows and columns, on each of some levels. They are numbered by level, then by row,
/// then by column. A variable has a value for each point that is not masked. A grid never changes,
/// is cheap to copy, and serves any thread. What makes one throws `std::invalid_argument`.
class DALAB_API FieldGrid {
 public:
  static constexpr std::size_t masked = static_cast<std::size_t>(-1);
  static constexpr std::size_t most_points = 1'000'000'000;

  /// A value's share in a weighted sum.
  struct Term {
    std::size_t index = 0;
    double weight = 1;
  };

  /// Evenly spaced points. A periodic axis is back at its first point after `count` spacings.
  struct Axis {
    std::size_t count = 1;
    double spacing = 1;
    double first = 0;
    bool periodic = false;
  };

  struct Levels {
    enum class Direction : std::uint8_t { unknown, up, down };

    Vector values{};  ///< Rising or falling; empty if there are no levels.
    std::string unit{};
    Direction direction = Direction::unknown;  ///< In which the values rise.
    std::string kind{};                        ///< CF's standard name, such as "depth".
    Vector physical{};  ///< Where `values` only count the levels: what they are in `unit`.
    /// Where they differ from column to column: each point's level. `values` are then typical ones.
    Vector by_point{};
    Vector bounds{};  ///< Of a single level: the two ends of the layer that it stands for.
  };

  /// What an observation's file says of its level. What it leaves out is as the grid has it.
  struct Vertical {
    enum class Form : std::uint8_t {
      coordinate,
      number,   ///< Of a level, from 0; whole or not.
      surface,  ///< The level is the surface's height, and only matters among fixed heights.
      inward,   ///< A depth in an ocean, whatever its sign, and a height in an atmosphere.
    };

    Form form = Form::coordinate;
    std::string unit{};
    Levels::Direction direction = Levels::Direction::unknown;
    std::string kind{};
    bool needs_unit = false;  ///< It cannot be taken to be in the unit of levels that declare none.

    auto operator<=>(const Vertical&) const = default;

    /// A level in the coordinate of `levels`; nothing if the two cannot be compared.
    std::optional<double> among(const Levels& levels, double level, double latitude) const;
  };

  enum class Kind : std::uint8_t {
    line,    ///< One row, whose y does not matter.
    axes,    ///< An x for each column and a y for each row.
    curved,  ///< Rows and columns, with an x and a y for each point.
    mesh,    ///< One row of points in any order, each with its x and y.
  };

  struct Description {
    Kind kind = Kind::axes;
    Space space{};
    std::size_t columns = 1;
    std::size_t rows = 1;
    Vector x{};
    Vector y{};
    std::string unit{};    ///< Of x and y, off the sphere.
    bool wraps_x = false;  ///< Whether the last column is next to the first.
    bool wraps_y = false;
    std::vector<std::size_t> gaps{};  ///< Columns that are not next to the one after them.
    Levels levels{};
    /// The same levels in other coordinates, which place the observations that are given in those.
    std::vector<Levels> other_levels{};
    /// A mesh's cells, by their points in turn. A triangle has its last twice. Without them, the
    /// cells are the Delaunay triangles that are not much longer than the mesh's spacing.
    std::vector<std::array<std::uint32_t, 4>> faces{};
    /// For a curved grid that has axes in other coordinates: `horizontal` in those.
    std::function<std::vector<Term>(const Location&)> locate{};
    /// Each point's place among the variable's values, or `masked`; empty if that is its number.
    std::vector<std::size_t> places{};
    /// A place within this share of a cell from a grid line is taken to be on it.
    double slack = 1e-12;
    /// The values are of a spectral field on the whole globe, so they are interpolated to sixth
    /// order, and across the poles.
    bool is_spectral = false;
  };

  explicit FieldGrid(Description description);

  static FieldGrid line(const Axis& x);
  static FieldGrid plane(const Axis& x, const Axis& y);

  /// In degrees. Longitudes that span the globe are periodic. Distances are in the unit of
  /// `radius`.
  static FieldGrid sphere(const Axis& longitude, const Axis& latitude, double radius = 6371);

  /// `x` and `y` go row by row, and may be curved or unevenly spaced.
  static FieldGrid curved(const Space& space, std::size_t columns, Vector x, Vector y);

  /// The lattice that the locations lie on, whose points without one are masked; or else a mesh.
  /// Nothing if none is known, or two are the same.
  static std::optional<FieldGrid> of_locations(const Space& space, std::span<const Location> all);

  /// For a staggered variable: moved by these shares of a cell.
  FieldGrid shifted(double along_x, double along_y = 0) const;
  FieldGrid with_levels(Levels levels) const;
  FieldGrid with_unit(std::string unit) const;

  /// Masks the points for which `is_kept` is false. It is asked of each point in turn.
  FieldGrid with_mask(const std::function<bool(const Location&)>& is_kept) const;

  const Description& description() const;
  const Description* operator->() const { return &description(); }

  /// The points on one level, the levels (at least 1), and the values.
  std::size_t points() const { return description().rows * description().columns; }
  std::size_t levels() const {
    return std::max<std::size_t>(description().levels.values.size(), 1);
  }
  std::size_t size() const;

  /// A point's place among the values, or `masked`. A column or a row may lie beyond an edge, where
  /// the grid wraps or else is masked.
  std::size_t index(std::ptrdiff_t column, std::ptrdiff_t row = 0, std::size_t level = 0) const;
  std::size_t place(std::size_t point) const {
    return description().places.empty() ? point : description().places[point];
  }

  /// Its level is 0 if the grid has none.
  Location location(std::size_t point) const;
  std::vector<Location> locations() const;  ///< Of the values.

  /// What an observation averages over.
  struct Footprint {
    double radius = 0;  ///< Above 0, the unmasked points within it, by their areas.
    Vector layer{};     ///< Two levels, between which it takes the mean.
    /// So far beyond the first or the last level, a place is taken to be on it.
    double vertical_tolerance = 0;
  };

  /// Makes `terms` the values that give the variable at a place, linearly between points and
  /// levels. Where there are none it returns why, as `ObservationOperator::declined` does. A
  /// missing y or level is NaN. Throws `std::invalid_argument` for a place that makes no sense.
  std::string_view interpolate(const Location& at, const Footprint& footprint,
                               std::vector<Term>& terms, const Vertical* given = nullptr) const;

  /// The two halves of that: among the points of a level, and among the levels' `values`. Empty
  /// outside. A wind's component changes its sign across a pole.
  std::vector<Term> horizontal(const Location& at, bool is_wind = false) const;
  std::vector<Term> vertical(double level) const;

  /// The points of a level as finite volumes.
  struct Cells {
    struct Link {
      std::size_t a;
      std::size_t b;
      double length;  ///< From a to b.
      double width;   ///< Of the face between them.
    };
    Vector areas;
    std::vector<Link> links;
  };
  const Cells& cells() const;

 private:
  struct Shared;
  std::shared_ptr<const Shared> shared_;
};

/// A capability of a model that knows its grids. One that only has a `Geometry` gets them from its
/// locations; `ModelFields` in the kit gives either.
class DALAB_API FieldGrids {
 public:
  static constexpr std::string_view name = "field-grids", phrase = "a grid for each variable";
  virtual ~FieldGrids() = default;

  /// Of the `number`th variable; nothing if it declares none.
  virtual std::optional<FieldGrid> field_grid(std::size_t number) const = 0;
  virtual std::string_view field_unit(std::size_t /*number*/) const { return {}; }

  /// For a variable that was read from a file: how its grid was found there, in lines for the user.
  virtual std::string_view field_source(std::size_t /*number*/) const { return {}; }

  /// And for each of the file's values in turn, its place in the variable, or `FieldGrid::masked`.
  /// An observation's `index` counts these. Empty if they are the variable's own.
  virtual std::span<const std::size_t> file_order(std::size_t /*number*/) const { return {}; }
};

}  // namespace dalab
