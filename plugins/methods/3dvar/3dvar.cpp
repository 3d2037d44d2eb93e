#include "dalab/kit/forecaster.hpp"
#include "dalab/kit/variational.hpp"
#include "dalab/plugin.hpp"

namespace {

using namespace dalab;

/// The background at the times of a window's observations.
struct FirstGuess {
  std::vector<Step> steps;
  Matrix states;
};

/// First guess at the appropriate time: an observation sees the background at its own time, plus
/// an increment that is the same at all times.
class FirstGuessMap final : public ControlMap {
 public:
  FirstGuessMap(const Observer& observer, const Window& window, const Vector& background,
                const Covariance& covariance, FirstGuess guess)
      : ControlMap(window.observations, window.end, background, covariance),
        observer_(observer),
        guess_(std::move(guess)),
        states_(guess_.states),
        final_(background) {}

  void predict(ConstSpan control, Span predicted) override {
    const Scratch increment(final_.size());
    covariance().root(control, increment.span());
    final_ = state(control);
    for (std::size_t i = 0; i < guess_.steps.size(); ++i) {
      copy(guess_.states[i], states_[i]);
      add(states_[i], 1, increment.span());
      observer_.observe(observations(), guess_.steps[i], states_[i], predicted);
    }
  }

  void tangent(ConstSpan control, Span predicted) const override {
    const Scratch increment(final_.size());
    covariance().root(control, increment.span());
    for (std::size_t i = 0; i < guess_.steps.size(); ++i) {
      observer_.tangent(observations(), guess_.steps[i], states_[i], increment.span(), predicted);
    }
  }

  void adjoint(ConstSpan predicted, Span control) const override {
    const Scratch gradient(final_.size());
    fill(gradient.span(), 0);
    for (std::size_t i = 0; i < guess_.steps.size(); ++i) {
      observer_.adjoint(observations(), guess_.steps[i], states_[i], predicted, gradient.span());
    }
    covariance().root_adjoint(gradient.span(), control);
  }

  ConstSpan final_state() const override { return final_; }

 private:
  const Observer& observer_;
  FirstGuess guess_;
  Matrix states_;
  Vector final_;
};

class ThreeDVar final : public Method,
                        public PosteriorVariance,
                        public GainAdjoint,
                        public Persistent {
 public:
  struct Settings {
    Background::Settings background;
    Minimiser::Settings minimiser;

    void declare(Options& options) {
      background.declare(options);
      minimiser.declare(options);
    }
  };

  ThreeDVar(const Settings& settings, Context& context)
      : context_(context),
        observer_(context),
        background_(settings.background, context),
        minimiser_(settings.minimiser) {
    observer_.require_derivatives();
  }

  MethodTraits traits() const override { return {.correlated_errors = true}; }

  void start(const Prior& prior) override {
    background_.start(prior);
    state_ = to_vector(prior.mean());
  }

  Analysis assimilate(const Window& window) override {
    FirstGuess guess;
    Step now = window.begin;
    for (const Batch& batch : window.observations.batches) {
      if (!guess.steps.empty() && batch.step == now) continue;
      forecast(context_.model(), context_.schedule(), state_, now, batch.step);
      guess.steps.push_back(now = batch.step);
      guess.states.append(state_);
    }
    forecast(context_.model(), context_.schedule(), state_, now, window.end);

    map_ = std::make_shared<FirstGuessMap>(observer_, window, state_, background_.covariance(),
                                           std::move(guess));
    const Analysis analysis = minimiser_.solve(*map_);
    copy(analysis.posterior.mean, state_);
    return analysis;
  }

  double variance(std::size_t index) const override { return map_->variance(index); }
  std::unique_ptr<Gain> gain() const override { return gain_of(map_); }

  void persist(Archive& archive) override { archive.keep("state", state_); }

 private:
  const Context& context_;
  Observer observer_;
  Background background_;
  Minimiser minimiser_;
  Vector state_;
  std::shared_ptr<FirstGuessMap> map_;
};

}  // namespace

DALAB_PLUGIN(ThreeDVar, "3dvar", "Three-dimensional variational assimilation");
