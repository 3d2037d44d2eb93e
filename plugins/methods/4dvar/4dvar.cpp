#include <fmt/core.h>

#include "dalab/kit/window_map.hpp"
#include "dalab/plugin.hpp"

namespace {

using namespace dalab;

/// Varies the state at the start of a window. Where windows overlap, only the observations of the
/// last `shift` intervals are new, and only those are used (Bocquet and Sakov 2013).
class FourDVar final : public Method,
                       public PosteriorVariance,
                       public GainAdjoint,
                       public Persistent {
 public:
  using Needs = dalab::Needs<Adjoint>;

  struct Settings {
    std::int64_t window = 1;
    std::int64_t shift = 1;
    Background::Settings background;
    Minimiser::Settings minimiser;
    Nested<Covariance> model_error;
    std::size_t relinearizations = 0;
    double memory_mb = 1024;

    void declare(Options& options) {
      options.add("window", window, "Its length, in intervals", between(1, 1e9));
      shift = window;
      options.add("shift", shift, "Intervals between analyses; by default the window", at_least(1));
      background.declare(options);
      options.add("model_error", model_error,
                  "Makes the constraint weak: the covariance of an error that is added after each "
                  "interval");
      minimiser.declare(options);
      options.add("relinearizations", relinearizations,
                  "Above 0, an outer loop updates its trajectory by so many tangent runs, and not "
                  "by the model",
                  between(0, 1000));
      options.add("memory_mb", memory_mb,
                  "For the model's stages; a window that needs more is checkpointed",
                  between(0, 1e9));
    }
  };

  FourDVar(const Settings& settings, Context& context)
      : settings_(settings),
        context_(context),
        background_(settings.background, context),
        minimiser_(settings.minimiser) {
    if (settings.shift > settings.window) {
      throw OptionError("shift", fmt::format("is {}, but must be at most the window, {}",
                                             settings.shift, settings.window));
    }
    if (settings.model_error) model_error_ = &context.get(settings.model_error);
    if (settings.relinearizations > 0 &&
        (settings.model_error ||
         settings.minimiser.minimizer != Minimiser::Settings::Kind::incremental)) {
      throw OptionError("relinearizations",
                        "needs the incremental minimiser and a strong constraint");
    }
    Observer(context).require_derivatives();
  }

  MethodTraits traits() const override {
    return {.shift = settings_.shift,
            .reach = settings_.window,
            .smoother = true,
            .correlated_errors = true};
  }

  void start(const Prior& prior) override {
    background_.start(prior);
    state_ = to_vector(prior.mean());
  }

  Analysis assimilate(const Window& window) override {
    const Step overlap = (settings_.window - settings_.shift) * context_.schedule().interval;
    const WindowMap::Setup setup{.begin = std::max<Step>(0, window.begin - overlap),
                                 .end = window.end,
                                 .handover = std::max<Step>(0, window.end - overlap),
                                 .budget = static_cast<std::size_t>(settings_.memory_mb * 0x1p20),
                                 .model_error = model_error_,
                                 .relinearizations = settings_.relinearizations};
    map_ = std::make_shared<WindowMap>(context_, window.observations, state_,
                                       background_.covariance(), setup);
    Analysis analysis = minimiser_.solve(*map_);
    const ConstMatrixView iterates = analysis.minimisation.iterates;
    analysis.smoothed = {setup.begin, iterates[iterates.rows - 1]};
    state_ = to_vector(map_->handover_state());
    return analysis;
  }

  double variance(std::size_t index) const override { return map_->variance(index); }
  std::unique_ptr<Gain> gain() const override { return gain_of(map_); }

  void persist(Archive& archive) override { archive.keep("background", state_); }

 private:
  Settings settings_;
  const Context& context_;
  Background background_;
  const Covariance* model_error_ = nullptr;
  Minimiser minimiser_;
  Vector state_;  ///< The background of the next window.
  std::shared_ptr<WindowMap> map_;
};

}  // namespace

DALAB_PLUGIN(FourDVar, "4dvar", "Four-dimensional variational assimilation");
