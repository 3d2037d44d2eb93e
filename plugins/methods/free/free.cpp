#include "dalab/kit/authoring/forecaster.hpp"
#include "dalab/kit/authoring/observation_set.hpp"
#include "dalab/kit/ensemble/ensemble.hpp"
#include "dalab/kit/ensemble/likelihood.hpp"
#include "dalab/plugin.hpp"

namespace {

using namespace dalab;

class FreeRun final : public Method, public Persistent {
 public:
  struct Settings {
    std::size_t members = 1;
    Forecaster::Settings forecast;

    void declare(Options& options) {
      options.add("members", members, "A single member starts from the prior's mean",
                  between(1, 1e6));
      forecast.declare(options);
    }
  };

  FreeRun(const Settings& settings, Context& context)
      : members_(settings.members),
        context_(context),
        forecaster_(members_ > 1 ? Forecaster(context, settings.forecast)
                                 : Forecaster(context, Forecaster::Setup())) {
    if (members_ == 1 && (settings.forecast.model_error || settings.forecast.max_failed > 0))
      throw OptionError("members", "must be above 1 for 'model_error' or 'max_failed'");
  }

  MethodTraits traits() const override {
    return {.members = members_ > 1 ? members_ : 0,
            .baseline = true,
            .max_failed = forecaster_.setup().max_failed,
            .keeps_members = true};
  }

  void start(const Prior& prior) override {
    if (members_ > 1) {
      ensemble_ = prior_ensemble(prior, members_);
    } else {
      ensemble_.append(prior.mean());
    }
  }

  Analysis assimilate(const Window& window) override {
    forecaster_.advance(ensemble_, window, observed_);
    const auto failed = forecaster_.failed();
    const Random random = context_.random("redrawing", static_cast<std::uint64_t>(window.cycle), 0);
    redraw_rows(failed, ensemble_, random);
    redraw_rows(failed, observed_, random);
    state_.compute(ensemble_);
    observed_moments_.compute(observed_);
    departures_ = difference(window.observations.values, observed_moments_.mean);

    Analysis analysis;
    analysis.prior = analysis.posterior = state_.of(members_ > 1 ? ensemble_.view() : MatrixView());
    analysis.prior_departures = analysis.posterior_departures = departures_;
    analysis.observed_variance = observed_moments_.variance;
    if (context_.scores_observations() && members_ > 1) {
      NormalErrors normal;
      const auto& [mean, variance] = observed_moments_;
      analysis.log_likelihood =
          log_likelihood(normal.of(window.observations, mean, variance), observed_, mean, 1);
      analysis.log_likelihood += normal.log_jacobian();
    }
    if (forecaster_.setup().max_failed > 0)
      analysis.failed_members = static_cast<double>(failed.size());
    return analysis;
  }

  void persist(Archive& archive) override { archive.keep("ensemble", ensemble_.flat()); }

 private:
  std::size_t members_;
  const Context& context_;
  Forecaster forecaster_;
  Matrix ensemble_;
  Matrix observed_;
  Moments state_;
  Moments observed_moments_;
  Vector departures_;
};

}  // namespace

DALAB_PLUGIN(FreeRun, "free", "No assimilation: a baseline");
