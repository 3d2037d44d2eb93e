// A method. This one changes a single state; for an ensemble filter, derive from
// dalab::EnsembleFilter and write only its update.
#include <dalab/dalab.hpp>

using namespace dalab;

/// Nudging: at each observation's time, moves the state a fraction of the way to it.
class Example final : public Method, public Persistent {
 public:
  /// Keys of its [[method]] block.
  struct Settings {
    double gain = 0.2;

    void declare(Options& options) {
      options.add("gain", gain, "The fraction of a departure that is added", between(0, 1));
    }
  };

  Example(const Settings& settings, Context& context)
      : gain_(settings.gain), context_(context), observer_(context) {
    observer_.require_derivatives();
  }

  void start(const Prior& prior) override { state_ = to_vector(prior.mean()); }

  Analysis assimilate(const Window& window) override {
    const Observations& all = window.observations;
    forecast_ = state_;
    before_.resize(all.size());
    after_.resize(all.size());
    for (Step step = window.begin; step <= window.end; ++step) {
      if (step > window.begin) {
        forecast(context_.model(), context_.schedule(), forecast_, step - 1, step);
        forecast(context_.model(), context_.schedule(), state_, step - 1, step);
      }
      observer_.depart(all, step, forecast_, before_);
      observer_.depart(all, step, state_, after_);
      Vector pull(state_.size());
      observer_.adjoint(all, step, state_, after_, pull);
      add(state_, gain_, pull);
      observer_.depart(all, step, state_, after_);
    }
    Analysis analysis;
    analysis.prior.mean = forecast_;
    analysis.posterior.mean = state_;
    analysis.prior_departures = before_;
    analysis.posterior_departures = after_;
    return analysis;
  }

  /// What it carries from one cycle to the next, so that a run can be resumed.
  void persist(Archive& archive) override { archive.keep("state", state_); }

 private:
  double gain_;
  const Context& context_;
  Observer observer_;
  Vector state_;
  Vector forecast_;
  Vector before_;
  Vector after_;
};

DALAB_PLUGIN(Example, "example", "Nudging");
