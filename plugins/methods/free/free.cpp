#include "dalab/kit/authoring/forecaster.hpp"
#include "dalab/kit/ensemble/ensemble.hpp"
#include "dalab/plugin.hpp"

namespace {

using namespace dalab;

class FreeRun final : public Method, public Persistent {
 public:
  struct Settings {
    std::size_t members = 1;

    void declare(Options& options) {
      options.add("members", members, "A single member starts from the prior's mean",
                  between(1, 1e6));
    }
  };

  FreeRun(const Settings& settings, Context& context)
      : members_(settings.members), forecaster_(context) {}

  MethodTraits traits() const override {
    return {.members = members_ > 1 ? members_ : 0, .baseline = true};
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
    state_.compute(ensemble_);
    observed_moments_.compute(observed_);
    departures_ = difference(window.observations.values, observed_moments_.mean);

    Analysis analysis;
    analysis.prior = analysis.posterior = state_.of(members_ > 1 ? ensemble_.view() : MatrixView());
    analysis.prior_departures = analysis.posterior_departures = departures_;
    analysis.observed_variance = observed_moments_.variance;
    return analysis;
  }

  void persist(Archive& archive) override { archive.keep("ensemble", ensemble_.flat()); }

 private:
  std::size_t members_;
  Forecaster forecaster_;
  Matrix ensemble_;
  Matrix observed_;
  Moments state_;
  Moments observed_moments_;
  Vector departures_;
};

}  // namespace

DALAB_PLUGIN(FreeRun, "free", "No assimilation: a baseline");
