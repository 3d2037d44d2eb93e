// Explicit Runge-Kutta schemes in which each stage needs only the one before.
#pragma once

#include <array>

#include "dalab/options.hpp"

namespace dalab {

struct DALAB_API Scheme {
  enum class Name { rk4, heun, euler };

  /// Writes the rate of change at stage number `stage`, whose state is `state`.
  using Rate = FunctionRef<void(std::size_t stage, ConstSpan state, Span rate)>;

  static Scheme named(Name name);

  /// Advances `state` by `dt`. Writes the stages' states too, unless `stage_states` is empty.
  void step(double dt, Span state, Span stage_states, Rate rate) const;

  /// The transpose of `step` for a linear rate, given the transpose of that rate.
  void adjoint_step(double dt, Span gradient, Rate transposed_rate) const;

  std::size_t stages = 1;
  std::array<double, 4> nodes{};  ///< Stage i is at x + nodes[i] dt k[i - 1], and t + nodes[i] dt.
  std::array<double, 4> weights{};
};

/// The options `dt` and `scheme`.
struct DALAB_API Stepping {
  double dt = 0;  ///< With no default, the option is required.
  Scheme::Name scheme = Scheme::Name::rk4;

  void declare(Options& options);
};

}  // namespace dalab
