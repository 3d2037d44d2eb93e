#pragma once

#include "dalab/context.hpp"

namespace dalab {

/// Owns what `Observations` shows, for whoever needs them after their window has passed.
class DALAB_API ObservationSet {
 public:
  ObservationSet() = default;
  explicit ObservationSet(const Observations& observations);
  ObservationSet(ObservationSet&&) = default;
  ObservationSet& operator=(ObservationSet&&) = default;

  void clear();

  /// Adds a batch, which is no earlier than the last.
  void append(Step step, std::size_t group, SiteNumbers sites, ConstSpan values,
              ConstSpan error_std, std::span<const Location> locations,
              const ErrorCorrelation* correlation = nullptr);

  /// Makes the errors of the last batch the `base` of a law.
  void apply(const ErrorLaw& law);

  /// Adds one of the batches of `all`.
  void append(const Observations& all, const Batch& batch);

  /// The same for some of its observations, which are counted within it, and with their errors
  /// times `factor`. A part of a batch has no correlation.
  void append(const Observations& all, const Batch& batch, std::span<const std::size_t> some,
              double factor);

  /// Valid until the next change.
  Observations view() const { return {batches_, values_, error_std_, locations_, base_std_}; }

 private:
  std::vector<Batch> batches_;
  std::vector<std::size_t> sites_;
  Vector values_;
  Vector error_std_;
  std::vector<Location> locations_;
  Vector base_std_;
};

/// Normal errors with the mean and the variance of those that have a law. A Kalman analysis with
/// them is the best linear one.
class DALAB_API NormalErrors {
 public:
  /// `mean` and `variance` are the forecast's, for each observation. The result is `all` itself if
  /// no batch has a law, and is valid until the next call.
  Observations of(const Observations& all, ConstSpan mean, ConstSpan variance);

  /// What turns their log density into that of the observations themselves.
  double log_jacobian() const { return log_jacobian_; }

 private:
  std::vector<Batch> batches_;
  Vector values_;
  Vector error_std_;
  double log_jacobian_ = 0;
};

/// Applies the groups' operators, and their derivatives, to the observations at one time. Each
/// array has a value for every observation, and only that time's part of it is touched.
class DALAB_API Observer {
 public:
  explicit Observer(const Context& context);

  /// Throws `MissingCapability` unless every group has derivatives. Call it in a constructor.
  void require_derivatives() const;

  void observe(const Observations& all, Step step, ConstSpan state, Span values) const;

  /// Writes the observations less the state's values.
  void depart(const Observations& all, Step step, ConstSpan state, Span departures) const;

  void tangent(const Observations& all, Step step, ConstSpan state, ConstSpan perturbation,
               Span values) const;

  /// Adds to `gradient`.
  void adjoint(const Observations& all, Step step, ConstSpan state, ConstSpan weights,
               Span gradient) const;

 private:
  Schedule schedule_;
  std::span<const Group> groups_;
  std::vector<const ObservationAdjoint*> derivatives_;
};

}  // namespace dalab
