#include "dalab/kit/equations.hpp"

namespace {

using dalab::ConstSpan;
using dalab::Span;

/// Calls `at(i, i - 2, i - 1, i + 1, i + 2)` round a ring. The inner loop has no wrapping to
/// keep the compiler from vectorising it.
template <class At>
void around(std::size_t size, At at) {
  at(0, size - 2, size - 1, 1, 2);
  at(1, size - 1, 0, 2, 3);
  for (std::size_t i = 2; i < size - 2; ++i) at(i, i - 2, i - 1, i + 1, i + 2);
  at(size - 2, size - 4, size - 3, size - 1, 0);
  at(size - 1, size - 3, size - 2, 0, 1);
}

/// Waves round a circle of latitude (Lorenz 1996).
template <class T>
struct Lorenz96 {
  static constexpr bool writes_all = true;
  std::size_t size = 40;
  T forcing = 8;
  double dt = 0.05;

  void declare(dalab::Options& options) {
    options.add("size", size, "The number of points on the ring", dalab::between(4, 1e9));
    options.parameter("forcing", forcing, "F; 8 gives chaos");
  }

  /// The steady state, with the small bump of Lorenz and Emanuel (1998).
  void layout(dalab::Layout& layout) const {
    dalab::Vector initial(size, forcing);
    initial[size / 2 - 1] += forcing / 1000;
    layout.add_ring("x", std::move(initial));
  }

  void tendency(std::span<const T> x, std::span<T> dxdt) const {
    around(size, [x, dxdt, f = forcing](auto i, auto west2, auto west, auto east, auto /*east2*/) {
      dxdt[i] = (x[east] - x[west2]) * x[west] - x[i] + f;
    });
  }

  void tangent(ConstSpan x, ConstSpan dx, Span out) const {
    around(size, [=](auto i, auto west2, auto west, auto east, auto /*east2*/) {
      out[i] = (dx[east] - dx[west2]) * x[west] + (x[east] - x[west2]) * dx[west] - dx[i];
    });
  }

  void adjoint(ConstSpan x, ConstSpan w, Span out) const {
    around(size, [=](auto i, auto west2, auto west, auto east, auto east2) {
      out[i] = x[west2] * w[west] - x[east] * w[east2] + (x[east2] - x[west]) * w[east] - w[i];
    });
  }
};

}  // namespace

DALAB_MODEL(Lorenz96, "lorenz96", "Lorenz's (1996) waves round a circle of latitude");
