#pragma once

#include "dalab/kit/space/localization.hpp"

namespace dalab {

/// A square root of the Gaspari-Cohn correlation between distinct locations. The function has
/// compact support, so a sparse Cholesky factor gives it exactly, with no dense matrix.
class DALAB_API SparseCorrelation {
 public:
  /// The largest radius for which the function is sure to be a correlation: half the way round.
  static double largest_radius(const Space& space);

  /// Throws `std::invalid_argument` if the matrix is not positive definite.
  SparseCorrelation(const Space& space, std::span<const Location> locations,
                    const Localization& support);

  std::size_t size() const { return starts_.size() - 1; }
  void root(ConstSpan control, Span values) const;
  void root_adjoint(ConstSpan values, Span control) const;

 private:
  // The factor, column by column.
  std::vector<std::size_t> starts_{0};
  std::vector<std::uint32_t> rows_;
  Vector entries_;
};

}  // namespace dalab
