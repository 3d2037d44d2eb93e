// Spherical harmonics, between coefficients and a grid of longitudes and latitudes.
#pragma once

#include <array>

#include "dalab/kit/algebra/vectors.hpp"
#include "dalab/kit/space/localization.hpp"
#include "dalab/model.hpp"

namespace dalab {

/// Twice as many longitudes as latitudes. Means are exact up to a degree below that number.
struct DALAB_API GaussianGrid {
  explicit GaussianGrid(std::size_t latitude_count);

  Vector longitudes;  ///< These three are as in `Gridded::Grid`.
  Vector latitudes;
  Vector areas;
};

/// The basis is real, and each function has a mean square of 1. Coefficients go by the order m,
/// then by the degree n from m up to the truncation; for m above 0 there is one for the cosine and
/// then one for the sine. Any thread may use it.
class DALAB_API Harmonics {
 public:
  /// The field itself, or a component of its gradient on the unit sphere.
  enum class Part { value, east, north };

  /// Longitudes are evenly spaced from 0, and their number is a multiple of 4. Latitudes rise, and
  /// come in pairs about the equator. Throws `std::invalid_argument` otherwise.
  Harmonics(std::size_t truncation, std::size_t longitudes, ConstSpan latitudes);

  std::size_t size() const { return degrees_.size(); }
  std::span<const std::size_t> degrees() const { return degrees_; }

  /// A grid has a row for each latitude. The second adds the transpose of the first.
  void to_grid(Part part, ConstSpan coefficients, Span grid) const;
  void add_to_grid_adjoint(Part part, ConstSpan grid, Span coefficients) const;

  /// The same on *nodes*, which is faster, for products of fields. They are the grid's points moved
  /// east by half a step, in an order of their own, and with gaps that hold zeros.
  std::size_t nodes() const { return longitudes_ * 2 * half_; }
  void to_nodes(Part part, ConstSpan coefficients, Span values) const;
  void add_to_nodes_adjoint(Part part, ConstSpan values, Span coefficients) const;

  /// Gives each node the number for its latitude.
  Vector at_nodes(ConstSpan by_latitude) const;

 private:
  void tabulate_legendre(ConstSpan latitudes);
  void tabulate_fourier();
  void turn(double direction, ConstSpan from, Span to) const;
  std::size_t place_of_latitude(std::size_t row) const;
  std::size_t node_row(std::size_t column) const;

  std::size_t truncation_;
  std::size_t longitudes_;
  std::size_t latitudes_;
  std::size_t half_;     ///< A hemisphere's latitudes, padded.
  std::size_t quarter_;  ///< A quarter of the longitudes.
  std::size_t orders_;   ///< The even orders, which are no fewer than the odd.
  std::vector<std::size_t> degrees_;
  std::shared_ptr<void> storage_;
  std::array<double*, 3> legendre_{};  ///< For each part, in the storage.
  Vector fourier_;
  Vector half_step_;  ///< The cosine and the sine of it, for each order.
};

/// A root of a correlation that depends on distance alone: the Gaspari-Cohn taper, cut off at the
/// highest degree that the grid's quadratic products allow, times the vertical taper.
class DALAB_API SphericalCorrelation {
 public:
  /// For the first field of the model. The radius is at most half the way round.
  SphericalCorrelation(const Gridded& model, const Localization& support);

  std::size_t control_size() const { return levels_.rows() * harmonics_.size(); }
  void root(ConstSpan control, Span values) const;
  void root_adjoint(ConstSpan values, Span control) const;

 private:
  Harmonics harmonics_;
  Vector amplitudes_;
  Matrix levels_;  ///< The transposed root of the vertical correlation.
};

}  // namespace dalab
