#include "dalab/kit/authoring/limits.hpp"
#include "dalab/kit/ensemble/ensemble_filter.hpp"
#include "dalab/kit/ensemble/ensemble_transform.hpp"
#include "dalab/kit/ensemble/member_space.hpp"
#include "dalab/plugin.hpp"

namespace {

using namespace dalab;

/// Each member gets the gain times a departure of its own: from perturbed observations (Burgers et
/// al. 1998), or the mean's less half its anomaly (Sakov and Oke 2008).
class Enkf final : public EnsembleFilter, public Influence {
 public:
  struct Settings {
    enum class Form { stochastic, deterministic };

    EnsembleFilter::Settings filter;
    Form form = Form::stochastic;

    void declare(Options& options) {
      filter.declare(options);
      options.choose("update", form, "With perturbed observations, or the DEnKF",
                     {"stochastic", "deterministic"});
    }
  };

  Enkf(const Settings& settings, Context& context)
      : EnsembleFilter(settings.filter, context), form_(settings.form) {
    limit_dense(settings.filter.members, "members", "members", "'eakf'");
  }

  MethodTraits traits() const override {
    MethodTraits own = EnsembleFilter::traits();
    own.correlated_errors = true;
    return own;
  }

  void influence(ConstMatrixView changes, MatrixView responses) const override {
    kalman_influence(last_observations(), last_observed_anomalies(),
                     1 / static_cast<double>(settings().members - 1), changes, responses);
  }

 private:
  void update(const Update& update) override {
    Matrix anomalies(update.observed);
    ScaledObservations scaled;
    scaled.assign(update.window.observations, anomalies, update.observed_mean);
    const auto of_member = [&](std::size_t member) {
      return context().random("perturbed observations",
                              static_cast<std::uint64_t>(update.window.cycle), member);
    };
    const FunctionRef<Random(std::size_t)> stream = of_member;
    const Matrix weights = gain_weights(scaled.anomalies, scaled.departures,
                                        form_ == Settings::Form::stochastic ? &stream : nullptr);
    recombine(weights, update.ensemble, context().threads());
    if (update.update_observed) recombine(weights, update.observed, context().threads());
  }

  Settings::Form form_;
};

}  // namespace

DALAB_PLUGIN(Enkf, "enkf", "The ensemble Kalman filter, stochastic or deterministic");
