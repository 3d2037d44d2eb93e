#include "dalab/kit/algebra/dense.hpp"
#include "dalab/kit/authoring/forecaster.hpp"
#include "dalab/kit/authoring/limits.hpp"
#include "dalab/kit/ensemble/ensemble.hpp"
#include "dalab/kit/ensemble/ensemble_transform.hpp"
#include "dalab/kit/ensemble/member_space.hpp"
#include "dalab/kit/variational/overlap.hpp"
#include "dalab/plugin.hpp"

namespace {

using namespace dalab;

/// Gauss-Newton among the members at a window's start, with the ensemble itself in place of a
/// tangent model (Sakov et al. 2012; Bocquet and Sakov 2014). Each observation is used once.
class Ienks final : public Method, public Influence, public Persistent {
 public:
  struct Settings {
    std::size_t members = 0;
    Overlap overlap;
    double inflation = 1;
    std::optional<double> finite_size;
    bool rotate = false;
    std::size_t iterations = 10;
    double tolerance = 1e-3;

    void declare(Options& options) {
      options.require("members", members, "The size of the ensemble", at_least(2));
      overlap.declare(options);
      options.add("inflation", inflation, "Multiplies the prior covariance", positive);
      options.add("finite_size", finite_size, "Inflates as 'enkf_n' does, with this certainty",
                  positive);
      options.add("rotate", rotate, "Mixes the members at random after each analysis");
      options.add("iterations", iterations, "The most that are taken", at_least(1));
      options.add("tolerance", tolerance, "Stops at a step this small, in the prior's deviations",
                  at_least(0));
    }
  };

  Ienks(const Settings& settings, Context& context)
      : settings_(settings), context_(context), forecaster_(context) {
    settings.overlap.check();
    limit_dense(settings.members, "members", "members", "'letkf'");
  }

  MethodTraits traits() const override {
    return settings_.overlap.traits({.members = settings_.members,
                                     .correlated_errors = true,
                                     .further_states = 3 * static_cast<double>(settings_.members),
                                     .adaptive_inflation = settings_.finite_size.has_value()});
  }

  void start(const Prior& prior) override { ensemble_ = prior_ensemble(prior, settings_.members); }

  Analysis assimilate(const Window& window) override {
    observations_ = window.observations;
    Window whole = window;
    whole.begin = settings_.overlap.start_after(window.begin, context_.schedule());
    at_start_.compute(ensemble_);
    if (!window.observations.empty())
      inflate(ensemble_, at_start_.mean, settings_.inflation, ensemble_);
    run(whole, prior_);
    Analysis analysis;
    analysis.inflation = settings_.inflation;

    iterates_.assign({at_start_.mean.data(), 1, at_start_.mean.size()});
    if (window.observations.empty()) {
      posterior_ = prior_;
    } else {
      const double ridge = minimise(whole);
      analysis.inflation /= ridge;
      scale(prior_.of_observed.variance, 1 / ridge);
      // A record's prior is before inflation.
      inflate(prior_.members, prior_.moments.mean, 1 / settings_.inflation, prior_.members);
      scale(prior_.moments.variance, 1 / settings_.inflation);
    }
    analysis.prior = prior_.moments.of(prior_.members);
    analysis.prior_departures = prior_.departures;
    analysis.observed_variance = prior_.of_observed.variance;
    analysis.posterior = posterior_.moments.of(posterior_.members);
    analysis.posterior_departures = posterior_.departures;
    analysis.observed_ensemble = posterior_.observed;
    analysis.smoothed = {whole.begin, at_start_.mean};
    analysis.minimisation = {whole.begin, {}, iterates_};

    const Step next = settings_.overlap.start_after(window.end, context_.schedule());
    if (next == window.end) {
      ensemble_ = posterior_.members;
    } else {
      forecaster_.advance(ensemble_, whole.begin, next);
    }
    return analysis;
  }

  void influence(ConstMatrixView changes, MatrixView responses) const override {
    const Vector weights(settings_.members, 1 / static_cast<double>(settings_.members - 1));
    posterior_influence(observations_, posterior_.observed, posterior_.of_observed.mean, weights,
                        changes, responses);
  }

  void persist(Archive& archive) override { archive.keep("ensemble", ensemble_.flat()); }

 private:
  struct Pass {
    Matrix members;
    Matrix observed;
    Moments moments;
    Moments of_observed;
    Vector departures;
  };

  void run(const Window& whole, Pass& pass) {
    pass.members = ensemble_;
    forecaster_.advance(pass.members, whole, pass.observed);
    pass.moments.compute(pass.members);
    pass.of_observed.compute(pass.observed);
    pass.departures = difference(whole.observations.values, pass.of_observed.mean);
  }

  // The members are the prior's mean plus (w + T) times its anomalies. Returns the factor on the
  // prior's term of the cost, which is 1 unless the ensemble's finite size is allowed for.
  double minimise(const Window& whole) {
    const std::size_t members = settings_.members;
    const Matrix prior = ensemble_;
    Vector w(members);
    Matrix untransform;
    ScaledObservations scaled;
    for (std::size_t iteration = 1;; ++iteration) {
      const Pass& last = iteration == 1 ? prior_ : posterior_;
      Matrix anomalies = last.observed;
      scaled.assign(whole.observations, anomalies, last.of_observed.mean);
      if (iteration > 1) multiply(untransform, Matrix(scaled.anomalies), scaled.anomalies);
      const MemberSpace space(scaled.anomalies);
      double ridge = 1;
      if (settings_.finite_size) {
        const auto [offset, count] = space.hyperprior(*settings_.finite_size);
        ridge = count / (offset + dot(w, w));
      }
      Vector descent = space.project(scaled.departures);
      add(descent, -ridge, w);
      const Vector step = space.solve(ridge, descent);
      add(w, 1, step);
      const bool is_last = iteration == settings_.iterations || norm(step) <= settings_.tolerance;

      untransform = space.function([&](double value) { return std::sqrt(ridge + value); });
      Matrix weights = space.function([&](double value) { return 1 / std::sqrt(ridge + value); });
      for (std::size_t member = 0; member < members; ++member) add(weights[member], 1, w);
      ensemble_ = prior;
      recombine(weights, ensemble_, context_.threads());
      if (is_last && settings_.rotate) {
        recombine(
            random_rotation(
                members, context_.random("rotation", static_cast<std::uint64_t>(whole.cycle), 0)),
            ensemble_);
      }
      at_start_.compute(ensemble_);
      iterates_.append(at_start_.mean);
      run(whole, posterior_);
      if (is_last) return ridge;
    }
  }

  Settings settings_;
  const Context& context_;
  Forecaster forecaster_;
  Matrix ensemble_;  ///< At the start of the next window.
  Observations observations_;
  Moments at_start_;
  Pass prior_;
  Pass posterior_;
  Matrix iterates_;
};

}  // namespace

DALAB_PLUGIN(Ienks, "ienks",
             "The iterative ensemble Kalman smoother; with a window of 1, the iterative filter");
