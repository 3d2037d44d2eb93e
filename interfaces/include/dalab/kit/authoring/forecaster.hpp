// Runs the model, and compares it with observations on the way.
#pragma once

#include "dalab/context.hpp"
#include "dalab/kit/algebra/vectors.hpp"

namespace dalab {

/// Advances one state on the calling thread.
DALAB_API void forecast(const Model& model, const Schedule& schedule, Span state, Step from,
                        Step to);

/// Advances an ensemble, on several threads where its members are costly enough.
class DALAB_API Forecaster {
 public:
  explicit Forecaster(const Context& context)
      : context_(context), together_(find<EnsembleStep>(context.model())) {}

  void advance(MatrixView ensemble, Step from, Step to);

  /// Advances across the window. `observed` gets each member's value of each observation, at the
  /// observation's own time. Throws `Diverged` if a member blows up.
  void advance(MatrixView ensemble, const Window& window, Matrix& observed);

  /// Writes a batch's columns of `observed`.
  void observe(ConstMatrixView ensemble, const Batch& batch, MatrixView observed) const;

 private:
  const Context& context_;
  const EnsembleStep* together_;
  double step_seconds_ = 1;
  int timed_ = 0;
};

}  // namespace dalab
