#include <map>

#include "dalab/kit/correlation.hpp"
#include "dalab/kit/ensemble.hpp"
#include "dalab/kit/forecaster.hpp"
#include "dalab/plugin.hpp"

namespace {

using namespace dalab;

/// A root of the localization. Values at one place share their entry, so that the ensemble's
/// covariances between variables are kept. Without a localization there is one entry.
struct Smoother {
  std::vector<std::size_t> place_of;
  std::optional<SparseCorrelation> correlation;

  std::size_t places() const { return correlation ? correlation->size() : 1; }
};

/// x = sqrt(1 - w) U v + sqrt(w) times the sum over members of anomaly o (L alpha) (Lorenc 2003).
class Blend final : public Covariance {
 public:
  Blend(const Covariance* fixed, const Smoother& smoother, ConstMatrixView members, double weight)
      : fixed_(fixed),
        smoother_(smoother),
        anomalies_(members),
        fixed_share_(std::sqrt(1 - weight)) {
    Moments moments;
    moments.compute(members);
    for (std::size_t member = 0; member < members.rows; ++member)
      add(anomalies_[member], -1, moments.mean);
    scale(anomalies_.flat(), std::sqrt(weight / static_cast<double>(members.rows - 1)));
  }

  std::size_t control_size() const override {
    return fixed_size() + anomalies_.rows() * smoother_.places();
  }

  void root(ConstSpan control, Span state) const override {
    fill(state, 0);
    if (fixed_ != nullptr) fixed_->root(control.first(fixed_size()), state);
    scale(state, fixed_share_);
    const Scratch field(smoother_.places());
    for (std::size_t member = 0; member < anomalies_.rows(); ++member) {
      const ConstSpan own =
          control.subspan(fixed_size() + member * smoother_.places(), smoother_.places());
      smoother_.correlation ? smoother_.correlation->root(own, field.span())
                            : copy(own, field.span());
      for (std::size_t i = 0; i < state.size(); ++i)
        state[i] += anomalies_[member][i] * field.span()[smoother_.place_of[i]];
    }
  }

  void root_adjoint(ConstSpan state, Span control) const override {
    if (fixed_ != nullptr) fixed_->root_adjoint(state, control.first(fixed_size()));
    scale(control.first(fixed_size()), fixed_share_);
    const Scratch field(smoother_.places());
    for (std::size_t member = 0; member < anomalies_.rows(); ++member) {
      fill(field.span(), 0);
      for (std::size_t i = 0; i < state.size(); ++i)
        field.span()[smoother_.place_of[i]] += anomalies_[member][i] * state[i];
      const Span own =
          control.subspan(fixed_size() + member * smoother_.places(), smoother_.places());
      smoother_.correlation ? smoother_.correlation->root_adjoint(field.span(), own)
                            : copy(field.span(), own);
    }
  }

 private:
  std::size_t fixed_size() const { return fixed_ != nullptr ? fixed_->control_size() : 0; }

  const Covariance* fixed_;
  const Smoother& smoother_;
  Matrix anomalies_;
  double fixed_share_;
};

class Hybrid final : public Covariance, public FlowDependent {
 public:
  struct Settings {
    Nested<Covariance> fixed;
    Nested<Method> ensemble;
    double weight = 1;
    std::optional<Localization> localization;

    void declare(Options& options) {
      options.add("static", fixed, "The part that does not follow the flow");
      options.require("ensemble", ensemble, "A filter, which is recentred on each analysis");
      if (fixed) weight = 0.5;
      options.add("weight", weight,
                  "The ensemble's share; by default a half, or all with no static part",
                  between(0, 1));
      options.add("localization", localization, "Multiplies the ensemble's covariance");
    }
  };

  Hybrid(const Settings& settings, Context& context)
      : settings_(settings),
        context_(context),
        fixed_(settings.fixed ? &context.get(settings.fixed) : nullptr),
        filter_(context.get(settings.ensemble)),
        recentred_(dynamic_cast<Recentrable*>(&filter_)),
        forecaster_(context) {
    if (recentred_ == nullptr)
      throw OptionError("ensemble", "must be a filter that can be recentred, such as 'letkf'");
    if (fixed_ == nullptr && settings.weight < 1)
      throw OptionError("weight", "is below 1, so 'static' is needed");
    if (!settings.localization) return;
    const double largest =
        SparseCorrelation::largest_radius(require<Geometry>(context.model()).space());
    if (settings.localization->taper != Taper::gaspari_cohn ||
        settings.localization->radius > largest) {
      throw OptionError(
          "localization",
          "must be a correlation: Gaspari-Cohn, with a radius of at most half the way round");
    }
  }

  void prepare() override {
    smoother_.place_of.assign(context_.model().size(), 0);
    if (!settings_.localization) return;
    const auto& geometry = require<Geometry>(context_.model());
    std::map<std::array<double, 3>, std::size_t> numbers;
    std::vector<Location> places;
    for (std::size_t i = 0; i < smoother_.place_of.size(); ++i) {
      Location at = geometry.locations()[i];
      if (!at.known())
        throw std::runtime_error("a localized hybrid needs a location for every value");
      if (!settings_.localization->vertical_radius) at.level = 0;
      smoother_.place_of[i] =
          numbers.try_emplace({at.x, at.y, at.level}, places.size()).first->second;
      if (numbers.size() > places.size()) places.push_back(at);
    }
    smoother_.correlation.emplace(geometry.space(), places, *settings_.localization);
  }

  std::size_t control_size() const override { misused(); }
  void root(ConstSpan /*control*/, Span /*state*/) const override { misused(); }
  void root_adjoint(ConstSpan /*state*/, Span /*control*/) const override { misused(); }

  MethodTraits filter_traits() const override { return filter_.traits(); }

  void start(const Prior& prior) override {
    filter_.start(prior);
    members_ = prior_ensemble(prior, filter_.traits().members);
  }

  void advance(const Window& window, std::span<const Step> steps, Receiver receive) override {
    const Analysis analysis = filter_.assimilate(window);
    variance_ = analysis.posterior.variance;
    Step now = window.begin;
    for (std::size_t i = 0; i < steps.size(); ++i) {
      const bool at_end = steps[i] == window.end;
      if (!at_end) forecaster_.advance(members_, std::exchange(now, steps[i]), steps[i]);
      receive(
          i, std::make_unique<Blend>(fixed_, smoother_, at_end ? analysis.prior.ensemble : members_,
                                     settings_.weight));
    }
  }

  Estimate recentre(ConstSpan mean) override {
    members_.assign(recentred_->recentre(mean));
    return {mean, variance_, members_};
  }

  void persist(Archive& archive) override {
    archive.keep("hybrid members", members_.flat());
    dynamic_cast<Persistent&>(filter_).persist(archive);
  }

 private:
  [[noreturn]] static void misused() {
    throw std::logic_error(
        "a hybrid covariance can only be the 'background' of a variational method");
  }

  Settings settings_;
  const Context& context_;
  const Covariance* fixed_;
  Method& filter_;
  Recentrable* recentred_;
  Forecaster forecaster_;
  Smoother smoother_;
  Matrix members_;  ///< At the start of the next window.
  ConstSpan variance_;
};

}  // namespace

DALAB_PLUGIN(Hybrid, "hybrid", "A static covariance plus a filter's localized ensemble");
