#include "dalab/kit/sensitivity/chart.hpp"
#include "dalab/plugin.hpp"

namespace {

using namespace dalab;

/// Whether the prior departures d are what the method's assumptions predict.
///
/// For a linear analysis, d' (H B H' + R)^-1 d equals d' R^-1 times the posterior departures. So
/// chi-squared needs no matrix, and splits by group; its expected value is 1 per observation.
class Innovations final : public Diagnostic {
 public:
  explicit Innovations(Context& context) : groups_(context.groups()) {
    if (groups_.empty()) throw MissingCapability("observations", MissingCapability::Of::experiment);
    for (const Group& group : groups_) {
      const std::string name(group.name);
      series_.push_back(
          {"bias." + name, "square." + name, "chi_squared." + name, "expected_variance." + name});
    }
  }

  DiagnosticTraits traits() const override { return {.memory = 0, .reads_ensembles = false}; }

  void observe(const Cycle& cycle, Samples& samples) override {
    const Analysis& analysis = cycle.analysis;
    const Observations& all = cycle.window.observations;
    add_moments(all, analysis.prior_departures, samples);
    add_moments(cycle.passive.observations, cycle.passive.prior_departures, samples);
    Vector weighed = to_vector(analysis.posterior_departures);
    all.weigh(weighed);
    for (const Batch& batch : all.batches) {
      const ConstSpan error = batch.of(all.error_std);
      const auto count = static_cast<double>(error.size());
      const Series& series = series_[batch.group];
      samples.add(series.chi_squared,
                  dot(batch.of(analysis.prior_departures), batch.of(weighed)) / count, count);
      if (analysis.observed_variance.empty()) continue;
      samples.add(series.expected,
                  (dot(error, error) + sum(batch.of(analysis.observed_variance))) / count, count);
    }
  }

  void report(const Pool& pool, Report& report) const override {
    std::vector<std::string> names;
    Means consistency;
    for (std::size_t group = 0; group < groups_.size(); ++group) {
      const Series& series = series_[group];
      const double count = pool.weight(series.bias);
      if (count == 0) continue;
      const Measured bias = pool.mean(series.bias);
      const Measured variance = pool.combine({{series.square}, {series.bias}}, [](ConstSpan means) {
        return means[0] - means[1] * means[1];
      });
      const Measured chi_squared = pool.mean(series.chi_squared);
      const Measured expected = pool.mean(series.expected);
      report.metric(series.bias, bias);
      report.metric("variance." + std::string(groups_[group].name), variance);
      if (pool.weight(series.expected) > 0) report.metric(series.expected, expected);
      if (pool.weight(series.chi_squared) > 0) report.metric(series.chi_squared, chi_squared);
      report.row("groups", {{"group", groups_[group].name},
                            {"observations", count},
                            {"bias", bias.value},
                            {"variance", variance.value},
                            {"expected_variance", expected.value},
                            {"chi_squared", chi_squared.value}});
      names.emplace_back(groups_[group].name);
      consistency.add(chi_squared);
    }
    Chart("Chi-squared by group; 1 is consistent", "", "chi-squared for each observation",
          Figure::Style::bars)
        .categories(names)
        .curve("chi-squared", {}, consistency)
        .draw(report);
  }

 private:
  struct Series {
    std::string bias;
    std::string square;
    std::string chi_squared;
    std::string expected;
  };

  void add_moments(const Observations& all, ConstSpan departures, Samples& samples) const {
    for (const Batch& batch : all.batches) {
      const ConstSpan own = batch.of(departures);
      const auto count = static_cast<double>(own.size());
      samples.add(series_[batch.group].bias, sum(own) / count, count);
      samples.add(series_[batch.group].square, dot(own, own) / count, count);
    }
  }

  std::span<const Group> groups_;
  std::vector<Series> series_;
};

}  // namespace

DALAB_PLUGIN(Innovations, "innovations",
             "Bias, variance and chi-squared of each group's departures");
