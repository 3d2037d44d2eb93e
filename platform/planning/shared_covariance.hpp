#pragma once

#include <mutex>

#include "planning/host_context.hpp"

namespace dalab::host {

/// A covariance that the prior or the truth's noise is drawn from. It serves all runs and threads,
/// and is prepared when it is first used.
class SharedCovariance final : public Covariance {
 public:
  /// Throws an `OptionError` about `key`, or an `InputError`.
  SharedCovariance(const Nested<Covariance>& nested, const Surroundings& surroundings,
                   const std::string& key);

  std::size_t control_size() const override { return prepared().control_size(); }
  void root(ConstSpan control, Span state) const override;
  void root_adjoint(ConstSpan state, Span control) const override;

  /// Adds `factor` times a draw.
  void add_draw(Random& random, double factor, Span state) const;

  /// The roots of its diagonal.
  Vector deviations() const;

 private:
  const Covariance& prepared() const;
  std::unique_lock<std::mutex> turn() const;

  Services& services_;
  std::size_t size_;
  mutable std::optional<Instance> instance_;
  const KnownDeviations* known_ = nullptr;
  mutable std::once_flag once_;
  mutable std::mutex mutex_;
};

}  // namespace dalab::host
