#pragma once

#include "dalab/kit/algebra/vectors.hpp"
#include "experiment/experiment.hpp"
#include "planning/host_context.hpp"
#include "planning/parameter_prior.hpp"
#include "planning/shared_covariance.hpp"

namespace dalab::host {

/// How each repeat's prior comes about.
class PriorSource {
 public:
  /// `surroundings` has the model without estimated parameters, which are `unknowns`.
  /// Throws an `InputError`, or an `OptionError` about a key of [prior].
  PriorSource(const PriorSettings& settings, const Surroundings& surroundings, bool has_truth,
              std::span<const Unknown> unknowns);

  bool needs_truth() const { return about_truth_; }

  /// Throws an `OptionError` about `members` if it cannot give an ensemble of that size.
  /// `is_spread_later` says that the members take noise.
  void check_members(std::size_t members, bool is_spread_later = false) const;

  /// How many members its files have; 0 if they are drawn, or of a free run.
  std::size_t members_read() const { return free_run_ ? 0 : count_; }

  /// That many members, or all that it has.
  std::size_t at_most(std::size_t members) const {
    return count_ > 0 && count_ < members ? count_ : members;
  }

  /// `truth` is the true state at the start, if that is needed. The result does not outlive this.
  std::unique_ptr<Prior> draw(std::uint64_t repeat, ConstSpan truth);

 private:
  class Drawn;

  void take_members(std::size_t count);
  void read_member(std::size_t member, Span state) const;

  /// Those of the members wait until they are asked for, since a filter needs none.
  void take_moments() const;

  /// The costly part, which waits for the first draw.
  void complete();

  const Surroundings surroundings_;
  std::optional<Climate> free_run_;
  std::optional<SharedCovariance> covariance_;
  std::unique_ptr<Covariance> with_parameters_;
  std::once_flag completed_;
  std::span<const Unknown> unknowns_;
  Vector parameter_means_;
  Vector parameter_deviations_;
  std::uint64_t seed_;
  std::size_t size_;  ///< Without the parameters.
  bool about_truth_ = false;
  std::string path_;
  std::size_t count_ = 0;  ///< Of the members that files give.
  std::size_t alike_ = 0;  ///< How many of those, from the first on, are the same.
  Matrix members_;
  const StoredEnsemble* stored_ = nullptr;  ///< Has them in place of that.
  mutable std::once_flag has_moments_;
  mutable Vector mean_;
  mutable Vector deviations_;
};

}  // namespace dalab::host
