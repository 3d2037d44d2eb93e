// What the diagnostics of observation impact share.
#pragma once

#include "dalab/kit/authoring/forecaster.hpp"
#include "dalab/kit/authoring/observation_set.hpp"
#include "dalab/kit/sensitivity/chart.hpp"
#include "dalab/kit/sensitivity/verification.hpp"
#include "dalab/kit/space/localization.hpp"
#include "dalab/kit/space/places.hpp"

namespace dalab {

/// Warns where an analysis depends on its observations by more than its gain: through bounds, or an
/// inflation that adapts. A diagnostic that rests on the gain calls it in each cycle.
DALAB_API void warn_beyond_gain(const Context& context, const Analysis& analysis);

/// Sums a number for each observation by group, by site and by time. Means are for one analysis.
class DALAB_API Ledger {
 public:
  /// Larger groups are not kept by site.
  static constexpr std::size_t most_sites = 20000;

  /// `suffix` ends the names of its metrics.
  Ledger(const Context& context, std::string name, std::string suffix);

  void add(const Observations& observations, ConstSpan values, Samples& samples) const;

  /// The groups that had observations.
  std::vector<std::size_t> groups(const Pool& pool) const;
  Measured total(const Pool& pool, std::size_t group) const;
  Measured fraction_negative(const Pool& pool, std::size_t group) const;
  Means sites(const Pool& pool, std::size_t group) const;

  /// "NAME.GROUP", with the suffix.
  std::string metric_name(std::string_view name, std::size_t group) const;

  /// A metric for each group, and tables and figures by group, site and time.
  void report(const Pool& pool, Report& report, const std::string& meaning) const;

 private:
  std::string series(std::string_view part, std::size_t number) const;
  void report_sites(const Pool& pool, Report& report, const std::string& meaning) const;
  void report_map(const Group& own, const Means& means, Report& report,
                  const std::string& meaning) const;
  void report_times(const Pool& pool, Report& report, const std::string& meaning) const;

  const Context& context_;
  std::string name_;
  std::string suffix_;
  Step bin_;
};

/// Each observation's share of the change in forecast error, and their sum beside the true change.
class DALAB_API ImpactAccount {
 public:
  ImpactAccount(const Context& context, const std::string& suffix);

  void add(const Observations& observations, ConstSpan impacts, double true_change,
           Samples& samples) const;
  void report(const Pool& pool, Report& report) const;

 private:
  Ledger ledger_;
  std::string suffix_;
  bool plots_;
};

/// The sensitivity of the forecast error to a factor on each observation's error variance, which is
/// minus its posterior departure times the sensitivity to its value (Daescu 2008).
class DALAB_API ErrorAdvice {
 public:
  /// Declares `step`.
  static void declare(Options& options, double& step);

  ErrorAdvice(const Context& context, const std::string& suffix, double step);

  /// `by_model_error` is `Gain`'s.
  void add(const Observations& observations, ConstSpan posterior_departures, ConstSpan to_values,
           Samples& samples, std::optional<double> by_model_error = {}) const;
  void report(const Pool& pool, Report& report) const;

 private:
  const Context& context_;
  Ledger ledger_;
  std::string suffix_;
  double step_;
  bool is_localized_ = false;
};

/// The adjoint of gain and model together, from the forecast of a filter's own ensemble (Kalnay et
/// al. 2012). A hybrid's ensemble does not give its gain, so there it is the method's own gain with
/// the model's adjoint, unless the filter's is asked for.
class DALAB_API EnsembleImpact {
 public:
  struct Settings {
    Verifier::Settings verification;
    Vector advection;
    enum class Of { method, filter };
    Of gain = Of::method;

    void declare(Options& options);
  };

  /// One analysis, with its forecasts to one lead.
  struct Case {
    ObservationSet observations;
    Vector prior_departures;
    Vector posterior_departures;
    Matrix observed;   ///< The posterior anomalies of each observation, in a row.
    Matrix anomalies;  ///< The forecast anomalies of each value, in a row.
    Vector from_posterior;
    Vector from_prior;  ///< Only if it was asked for.
    /// A hybrid's, in place of the two ensembles; and the step at which its forecasts end.
    std::shared_ptr<const Gain> gain{};
    std::shared_ptr<const Increment> increment{};
    Step end = 0;
  };

  using Job = std::function<void(const Case& analysis, std::size_t lead, ConstSpan verifying,
                                 Samples& samples)>;

  /// Throws `MissingCapability` unless the method is an `EnsembleGain` or a hybrid.
  EnsembleImpact(const Settings& settings, Context& context);

  const Verifier& verifier() const { return verifier_; }

  /// Runs `job` for each lead of each analysis, once it can be verified.
  void observe(const Cycle& cycle, bool with_prior, const Job& job, Samples& samples);

  /// K' M' gradient
  Vector adjoint(const Case& analysis, std::size_t lead, ConstSpan gradient) const;

  /// As `Gain`'s, for the gradient of a forecast.
  std::optional<double> by_model_error(const Case& analysis, ConstSpan gradient) const;

 private:
  std::vector<Case> by_ensemble(const Cycle& cycle, bool with_prior);
  std::vector<Case> by_own_gain(const Cycle& cycle, bool with_prior);
  Matrix forecast(ConstMatrixView states, Step from, std::size_t lead);
  Vector at_increment(const Case& analysis, ConstSpan gradient) const;

  const Context& context_;
  Verifier verifier_;
  const GainAdjoint* own_gain_ = nullptr;
  const EnsembleGain* gain_;
  Vector advection_;
  Forecaster forecaster_;
  std::optional<Places> places_;
  std::shared_ptr<const SpatialIndex> index_;
};

}  // namespace dalab
