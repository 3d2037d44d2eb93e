// Variational methods that need no tangent model.
#pragma once

#include "dalab/kit/variational/variational.hpp"

namespace dalab {

/// First guess at the appropriate time: an observation sees the background at its own time, plus
/// the increment that the covariance of that time gives.
class DALAB_API FirstGuessMap final : public ControlMap {
 public:
  struct Guess {
    std::vector<Step> steps;  ///< Those of `times_of`.
    Matrix states;
    std::vector<CovariancePtr> covariances;
  };

  /// The times of a window's observations, and its end.
  static std::vector<Step> times_of(const Window& window);

  FirstGuessMap(const Observer& observer, const Observations& observations, Guess guess);

  void predict(ConstSpan control, Span predicted) override;
  void tangent(ConstSpan control, Span predicted) const override;
  void adjoint(ConstSpan predicted, Span control) const override;
  ConstSpan final_state() const override { return states_[states_.rows() - 1]; }

 private:
  void each_increment(ConstSpan control,
                      FunctionRef<void(std::size_t time, ConstSpan increment)> visit) const;

  const Observer& observer_;
  Guess guess_;
  Matrix states_;
};

/// 3D-Var; or 4D-EnVar, if the covariance evolves through the window.
class DALAB_API FirstGuessMethod : public VariationalMethod {
 public:
  FirstGuessMethod(const Settings& settings, Context& context, bool evolves);

  Analysis assimilate(const Window& window) override;

 private:
  bool evolves_;
};

}  // namespace dalab
