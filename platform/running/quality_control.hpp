// Stands between the observations and one method: it leaves groups out, scales their errors, and
// withholds those that are passive, are held out, or fail a gross-error check.
#pragma once

#include <optional>

#include "dalab/kit/authoring/forecaster.hpp"
#include "dalab/kit/ensemble/ensemble.hpp"
#include "dalab/tiles.hpp"
#include "planning/plan.hpp"
#include "storage/checkpoint_archive.hpp"
#include "storage/csv.hpp"

namespace dalab::host {

/// It makes its own forecast from the method's last posterior, ensemble or mean, so that every
/// method is screened alike and none needs code for it. That costs a second forecast, but only
/// where a group is passive or checked.
class QualityControl {
 public:
  QualityControl(const Entry& entry, std::size_t repeat);

  bool is_idle() const { return is_idle_; }

  /// `method` lends it its model, its noise and its model error. Members that it keeps outside its
  /// memory are observed there, one at a time, and cannot be forecast.
  void start(const Prior& prior, const Instance& method, const KeptMembers* kept);

  /// Those of `all` that the method is to see. Valid until the next call.
  Observations admit(const Observations& all, Step begin);

  /// Takes note of the analysis.
  void conclude(const Analysis& analysis, Step end);

  /// Of the last window.
  Withheld passive() const { return passive_.view(); }
  Withheld rejected() const { return rejected_.view(); }

  /// The forecast's variance at each of those, or NaN.
  ConstSpan passive_variance() const { return passive_.variance; }
  ConstSpan rejected_variance() const { return rejected_.variance; }

  /// What the next window needs; and the account of all so far.
  void persist(Archive& archive);
  void persist_rejections(CheckpointArchive& archive);

  std::size_t rejections() const { return rejections_; }
  const std::string& rejection_list() const { return list_.text(); }

 private:
  struct Held {
    ObservationSet observations;
    Vector prior_departures;
    Vector posterior_departures;
    Vector variance;

    Withheld view() const { return {observations.view(), prior_departures, posterior_departures}; }
  };

  /// Of the rows that are finite.
  Moments observe(std::size_t rows, FunctionRef<ConstSpan(std::size_t)> state,
                  const Batch& batch) const;
  Vector observe(ConstSpan state, const Batch& batch) const;
  Moments expect(const Batch& batch) const;
  void take_own_prior(const Estimate& prior, Step end);
  void forecast_to(Step from, Step to);
  void withhold(const Observations& all, const Batch& batch, std::span<const std::size_t> some,
                const Moments& expected);

  /// Takes those that fail out of `some`.
  void check(const Observations& all, const Batch& batch, std::vector<std::size_t>& some,
             const Moments& expected);

  const Entry& entry_;
  std::size_t repeat_;
  const Model* model_ = nullptr;
  const KeptMembers* kept_ = nullptr;
  std::optional<Forecaster> of_members_;
  bool is_idle_ = true;
  bool forecasts_ = false;
  Matrix states_;
  Vector centre_;  ///< A hybrid's own estimate, which its filter's members only surround.
  ObservationSet admitted_;
  Held passive_;
  Held rejected_;
  std::size_t rejections_ = 0;
  Csv list_;
};

}  // namespace dalab::host
