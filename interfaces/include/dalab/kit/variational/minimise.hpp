// Matrix-free solvers (Nocedal and Wright 2006, chapters 3, 5 and 7).
#pragma once

#include "dalab/views.hpp"

namespace dalab {

struct Convergence {
  std::size_t iterations = 0;
  bool converged = false;
};

using LinearMap = FunctionRef<void(ConstSpan in, Span out)>;

/// Solves A x = b from x = 0 for a symmetric positive definite A, until the residual's norm is at
/// most `target`.
DALAB_API Convergence conjugate_gradients(LinearMap a, ConstSpan b, Span x, double target,
                                          std::size_t iterations);

/// The same to a relative `tolerance`, for an answer that is reported. The iteration's own residual
/// drifts from the true one where A is ill-conditioned, so that is taken, and solved for again.
/// False unless it ends below 1e-6 of b.
DALAB_API bool solve_checked(LinearMap a, ConstSpan b, Span x, double tolerance,
                             std::size_t iterations);

/// Returns the cost and writes its gradient. Where it has no finite value the search backs off.
using Objective = FunctionRef<double(ConstSpan x, Span gradient)>;

enum class Descent { lbfgs, conjugate_gradients };

/// The gradient's norm at which to stop: `tolerance` times the first's, and no more than a root
/// mean square of `tolerance`. For a control variable, whose Hessian is at least the identity, the
/// latter bounds the error even where a few accurate observations dominate the first gradient.
DALAB_API double gradient_target(ConstSpan first_gradient, double tolerance);

/// Goes down from `x` until the gradient meets `gradient_target`. `on_iterate` gets the
/// start and then each iterate. Throws `Diverged` if the cost at the start is not finite.
DALAB_API Convergence minimise(Descent descent, Objective objective, Span x, double tolerance,
                               std::size_t iterations,
                               FunctionRef<void(ConstSpan x, double cost)> on_iterate);

}  // namespace dalab
