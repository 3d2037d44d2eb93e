#pragma once

#include <optional>
#include <vector>

#include "dalab/kit/authoring/forecaster.hpp"
#include "running/cycler.hpp"
#include "statistics/cloud.hpp"

namespace dalab::host {

/// What a method believes of the state at any time, whatever kind of method it is. Beyond the times
/// that an analysis speaks of, that is a forecast with the method's own noise and model error.
class Posterior {
 public:
  /// The cycler has started.
  Posterior(const Entry& entry, const Cycler& cycler, Listener& listener);

  /// Whether an analysis speaks of earlier times too.
  bool smooths() const { return source_ != nullptr && entry_.traits.reach >= entry_.traits.shift; }

  using Visit = FunctionRef<void(Step step, const Cloud& states)>;

  /// These visit each of the rising steps: by the last analysis, and by the prior.
  void walk(std::span<const Step> steps, Visit visit);
  void walk_from_prior(std::span<const Step> steps, Visit visit);

  /// A group's values at some of its sites.
  Cloud observe(const Cloud& states, Step step, std::size_t group, SiteNumbers sites) const;

 private:
  void take(Step step, ConstSpan centre, ConstMatrixView draws);
  void take_record();
  void forecast_to(Step step);
  void drop_failed();

  const Entry& entry_;
  const Cycler& cycler_;
  Listener& listener_;
  const PosteriorSamples* source_;
  std::size_t count_;  ///< Of the samples of a method that has no ensemble.
  Forecaster of_centre_;
  Forecaster of_draws_;
  Cloud cloud_;
  Step now_ = 0;
};

}  // namespace dalab::host
