#pragma once

#include "dalab/context.hpp"
#include "dalab/kit/derivatives/trajectory.hpp"

namespace dalab {

/// A forecast from a *point* of an `Increment`, with its derivatives. A point is a state, followed
/// by what is added to the run after each of the first intervals, if anything is.
class DALAB_API IncrementRun {
 public:
  /// Without `linearizes` it gives only `last_state`, and the model needs no tangent.
  IncrementRun(const Context& context, ConstSpan point, Step from, Step to, bool linearizes = true);

  ConstSpan last_state() const { return last_; }

  /// The change of the last state along a direction of the point.
  Vector tangent(ConstSpan direction) const;

  /// The same, and writes the second derivative along that direction.
  Vector tangent(ConstSpan direction, Span second) const;

  /// From a gradient at the last state to that at the point.
  Vector adjoint(ConstSpan gradient) const;

 private:
  void add_after(std::size_t leg, ConstSpan point, Span state) const;

  std::size_t point_size_;
  std::size_t additions_;  ///< Those that the run is long enough for.
  std::vector<Linearization> legs_;
  Vector last_;
};

}  // namespace dalab
