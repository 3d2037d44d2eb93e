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
    const std::size_t members = update.ensemble.rows;
    Matrix anomalies(update.observed);
    ScaledObservations scaled;
    scaled.assign(update.window.observations, anomalies, update.observed_mean);
    const MemberSpace space(scaled.anomalies);

    const bool perturbs = form_ == Settings::Form::stochastic;
    Matrix noise(members, scaled.departures.size());
    for (std::size_t member = 0; perturbs && member < members; ++member) {
      context()
          .random("perturbed observations", static_cast<std::uint64_t>(update.window.cycle), member)
          .fill_normal(noise[member]);
    }
    scale(noise.flat(), 1 / std::sqrt(static_cast<double>(members - 1)));
    Moments of_noise;
    of_noise.compute(noise);

    Matrix weights;
    for (std::size_t member = 0; member < members; ++member) {
      Vector departures = difference(scaled.departures, of_noise.mean);
      add(departures, 1, noise[member]);
      add(departures, perturbs ? -1 : -0.5, scaled.anomalies[member]);
      weights.append(space.solve(1, space.project(departures)));
      weights[member][member] += 1;
    }
    recombine(weights, update.ensemble, context().threads());
    if (update.update_observed) recombine(weights, update.observed, context().threads());
  }

  Settings::Form form_;
};

}  // namespace

DALAB_PLUGIN(Enkf, "enkf", "The ensemble Kalman filter, stochastic or deterministic");
