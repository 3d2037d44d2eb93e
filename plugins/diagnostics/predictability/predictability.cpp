#include <algorithm>

#include "dalab/kit/authoring/forecaster.hpp"
#include "dalab/kit/sensitivity/chart.hpp"
#include "dalab/kit/sensitivity/norm.hpp"
#include "dalab/plugin.hpp"

namespace {

using namespace dalab;

/// How far the states of a free run are apart, against the time between them.
class Predictability final : public Diagnostic {
 public:
  struct Settings {
    double length = 0;
    double longest_lag = 0;
    std::optional<double> every;
    Norm::Settings norm;

    void declare(Options& options) {
      options.require("length", length, "The time over which differences are averaged", positive);
      options.require("longest_lag", longest_lag,
                      "The last quarter of the lags gives the saturation", positive);
      options.add("every", every, "The shortest lag, and the time between samples; else a step",
                  positive);
      options.add("norm", norm, "In which differences are measured");
    }
  };

  Predictability(const Settings& settings, Context& context)
      : context_(context),
        every_(settings.every ? context.schedule().steps(*settings.every, "every") : 1),
        norm_(settings.norm, context) {
    const auto count = [&](double time, const char* key) {
      const Step steps = context.schedule().steps(time, key);
      if (steps % every_ != 0) throw OptionError(key, "must be a multiple of 'every'");
      return static_cast<std::size_t>(steps / every_);
    };
    lags_ = count(settings.longest_lag, "longest_lag");
    samples_ = count(settings.length, "length");
  }

  DiagnosticTraits traits() const override { return {.needs_method = false}; }

  void study(const Study& study, Samples& samples) override {
    Vector state = to_vector(study.start);
    Matrix recent(lags_, state.size());
    Vector distances(lags_);
    Vector least(lags_, HUGE_VAL);
    Vector most(lags_);
    for (std::size_t now = 0; now < lags_ + samples_; ++now) {
      if (!is_sane(state)) throw Diverged("the free run blew up");
      for (std::size_t lag = 0; now >= lags_ && lag < lags_; ++lag) {
        distances[lag] = norm_.length(difference(state, recent[(now - lag - 1) % lags_]));
        least[lag] = std::min(least[lag], distances[lag]);
        most[lag] = std::max(most[lag], distances[lag]);
      }
      if (now >= lags_) samples.add("distance", distances);
      copy(state, recent[now % lags_]);
      const Step step = static_cast<Step>(now) * every_;
      forecast(context_.model(), context_.schedule(), state, step, step + every_);
    }
    samples.keep("least", least);
    samples.keep("most", most);
  }

  void report(const Pool& pool, Report& report) const override {
    const double spacing = static_cast<double>(every_) * context_.schedule().dt;
    const Vector lags = sequence(lags_, spacing, spacing);
    const Means mean(pool, "distance");
    Vector least(lags_, HUGE_VAL);
    Vector most(lags_);
    for (std::size_t i = 0; i < pool.kept("least").size(); ++i) {
      least[i % lags_] = std::min(least[i % lags_], pool.kept("least")[i]);
      most[i % lags_] = std::max(most[i % lags_], pool.kept("most")[i]);
    }
    std::vector<Pool::Element> last_quarter;
    for (std::size_t lag = 0; lag < lags_; ++lag) {
      report.row("lags", {{"lag", lags[lag]},
                          {"mean", mean.values[lag]},
                          {"se", mean.se[lag]},
                          {"least", least[lag]},
                          {"most", most[lag]}});
      if (4 * (lag + 1) > 3 * lags_) last_quarter.push_back({"distance", lag});
    }
    const Measured level = pool.combine(last_quarter, [](ConstSpan means) {
      return sum(means) / static_cast<double>(means.size());
    });
    report.metric("saturation", level);
    const auto over = static_cast<std::size_t>(
        std::ranges::find_if(mean.values, [&](double value) { return value >= level.value / 2; }) -
        mean.values.begin());
    const double below = over == 0 ? 0 : mean.values[over - 1];
    report.metric("half_saturation_lag",
                  {.value = lags[over] - spacing * (mean.values[over] - level.value / 2) /
                                             (mean.values[over] - below)});
    Chart("The difference of two states of one run", "lag", "norm")
        .curve("mean", lags, mean)
        .curve("least", lags, least)
        .curve("most", lags, most)
        .logarithmic(true, true)
        .draw(report);
  }

 private:
  const Context& context_;
  Step every_;
  Norm norm_;
  std::size_t lags_ = 0;
  std::size_t samples_ = 0;
};

}  // namespace

DALAB_PLUGIN(Predictability, "predictability", "The difference of states against their lag");
