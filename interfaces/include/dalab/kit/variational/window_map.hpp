#pragma once

#include "dalab/kit/derivatives/trajectory.hpp"
#include "dalab/kit/variational/variational.hpp"

namespace dalab {

/// The map of 4D-Var: runs the model from the controlled state, and observes it on the way.
class DALAB_API WindowMap final : public ControlMap {
 public:
  struct Setup {
    Step begin = 0;
    Step end = 0;
    Step handover = 0;  ///< The time of `handover_state`.
    std::size_t budget = Linearization::default_budget;

    /// For a weak constraint: the covariance of an error that is added after each interval.
    const Covariance* model_error = nullptr;

    /// If above 0, the model runs only from the background. Each later prediction adds to that
    /// run this many further iterations of Stappers and Barkmeijer's (2012) eq. (22).
    std::size_t relinearizations = 0;
    /// Model errors that an earlier, overlapping window has found for the first intervals. They are
    /// a part of the background, and the control adds to them.
    Vector known_errors{};
  };

  WindowMap(const Context& context, const Observations& observations, Vector background,
            CovariancePtr covariance, const Setup& setup);

  std::size_t control_size() const override;
  void predict(ConstSpan control, Span predicted) override;
  void tangent(ConstSpan control, Span predicted) const override;
  void adjoint(ConstSpan predicted, Span control) const override;
  bool is_exact() const override { return setup_.relinearizations == 0; }
  void make_exact() override { setup_.relinearizations = 0; }
  ConstSpan final_state() const override { return final_; }
  Vector model_errors(ConstSpan control) const override;
  Vector to_control(ConstSpan gradient) const override;
  void states(ConstMatrixView controls, std::span<const Step> steps,
              PosteriorSamples::Visit visit) const override;

  /// By the last `predict`: where the next window's background is taken.
  ConstSpan handover_state() const { return handover_; }

 private:
  Trajectory relinearized(ConstSpan start);
  Step leg_end(std::size_t leg) const;
  void add_model_error(ConstSpan control, std::size_t leg, Span state) const;

  const Context& context_;
  Setup setup_;
  Observer observer_;
  Step leg_steps_;
  std::vector<Linearization> legs_;  ///< One, or one for each interval of a weak constraint.
  Vector final_;
  Vector handover_;
  std::optional<Trajectory> background_run_;
  Trajectory increment_;
};

}  // namespace dalab
