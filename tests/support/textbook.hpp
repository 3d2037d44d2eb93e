// Plain dense formulas, against which the fast paths are tested and timed.
#pragma once

#include <functional>

#include "dalab/kit/algebra/vectors.hpp"

namespace dalab::test {

/// Gaspari and Cohn (1999), eq. (4.10), as printed; zero from `radius` on.
double gaspari_cohn(double distance, double radius);

struct NearbyObservation {
  std::size_t index;
  double weight;
};

/// Lists the observations that reach a value of the state.
using Nearby = std::function<void(std::size_t value, std::vector<NearbyObservation>& found)>;

/// Hunt et al. (2007), section 2.3: an eigendecomposition among the members at every point. With
/// `layers`, the state has each point that many times, and they share it.
void textbook_letkf(MatrixView ensemble, ConstMatrixView observed, ConstSpan values,
                    ConstSpan error_std, const Nearby& nearby, std::size_t layers = 1);

/// For observations spaced evenly round the ring of the state, by direct look-up.
Nearby on_ring(std::size_t size, std::size_t observations, double radius);

}  // namespace dalab::test
