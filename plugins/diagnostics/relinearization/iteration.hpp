// The iterated maps of Stappers and Barkmeijer (2012), which use tangent runs alone.
#pragma once

#include "dalab/kit/derivatives/trajectory.hpp"

namespace relinearization {

struct Rules {
  bool inverse = false;
  double damping = 0;      ///< Alpha of eq. (39).
  double dissipation = 0;  ///< Alpha of eq. (34).
  bool project = false;    ///< Eq. (43).
};

/// An estimate of the difference of two runs.
struct Estimate {
  dalab::Trajectory stages;
  dalab::Matrix states;  ///< At every step. Backwards, a step's first stage is not its state.
};

/// Eq. (22), or eq. (27): a tangent run about `control + previous / 2`, from the known difference
/// at the start, or at the end.
Estimate iterate(const dalab::Context& context, const Rules& rules,
                 const dalab::Trajectory& control, const dalab::Trajectory& previous,
                 dalab::ConstSpan known);

}  // namespace relinearization
