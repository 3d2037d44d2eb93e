// A diagnostic in Python: a function that gives named samples for each analysis.
#include "dalab/kit/sensitivity/chart.hpp"
#include "python/binding/model_runs.hpp"
#include "python/binding/plugins.hpp"

namespace dalab::python {
namespace {

nb::object array_or_none(ConstSpan values) {
  return values.empty() ? nb::none() : to_numpy(values);
}

nb::tuple estimate_for_python(const Estimate& estimate) {
  return nb::make_tuple(to_numpy(estimate.mean), array_or_none(estimate.variance),
                        estimate.ensemble.empty() ? nb::none() : to_numpy(estimate.ensemble));
}

nb::tuple observations_for_python(const Observations& all, ConstSpan prior, ConstSpan posterior,
                                  ConstSpan variance, const Context& context) {
  Vector times;
  Vector sites;
  nb::list groups;
  for (const Batch& batch : all.batches) {
    times.insert(times.end(), batch.sites.size(), context.schedule().time(batch.step));
    sites.insert(sites.end(), batch.sites.begin(), batch.sites.end());
    groups.append(nb::make_tuple(context.groups()[batch.group].name, batch.sites.size()));
  }
  return nb::make_tuple(to_numpy(all.values), to_numpy(all.error_std), to_numpy(times), groups,
                        to_numpy(sites), to_numpy(all.locations), to_numpy(prior),
                        to_numpy(posterior), array_or_none(variance));
}

void report_vector(const Pool& pool, std::string_view series, Report& report) {
  const Means means(pool, series);
  for (std::size_t i = 0; i < means.values.size(); ++i)
    report.row(series, {{"index", i}, {"value", means.values[i]}, {"se", means.se[i]}});
  Chart(std::string(series), "index", "mean")
      .curve(std::string(series), sequence(means.values.size()), means)
      .draw(report);
}

class PythonDiagnostic final : public Diagnostic, public Persistent {
 public:
  PythonDiagnostic(const Context& context, nb::object diagnostic)
      : context_(context),
        traits_{.needs_method = !nb::cast<bool>(diagnostic.attr("is_study")),
                .needs_normal_errors = nb::cast<bool>(diagnostic.attr("needs_normal_errors"))},
        can_save_(nb::cast<bool>(diagnostic.attr("can_save"))),
        concludes_(nb::cast<bool>(diagnostic.attr("concludes"))),
        diagnostic_(hold(std::move(diagnostic))) {}

  const Component* provider(std::string_view capability) const override {
    return capability == Persistent::name && !can_save_ ? nullptr : this;
  }

  DiagnosticTraits traits() const override { return traits_; }
  void persist(Archive& archive) override { persist_object(diagnostic_, archive); }

  void observe(const Cycle& cycle, Samples& samples) override {
    const Analysis& analysis = cycle.analysis;
    take_samples(cycle.truth, samples, [&](nb::handle runs) {
      return diagnostic_->attr("observe")(
          runs, cycle.window.cycle, context_.schedule().time(cycle.window.end),
          estimate_for_python(analysis.prior), estimate_for_python(analysis.posterior),
          observations_for_python(cycle.window.observations, analysis.prior_departures,
                                  analysis.posterior_departures, analysis.observed_variance,
                                  context_),
          observations_for_python(cycle.passive.observations, cycle.passive.prior_departures,
                                  cycle.passive.posterior_departures, {}, context_));
    });
  }

  void study(const Study& study, Samples& samples) override {
    take_samples(study.truth, samples, [&](nb::handle runs) {
      const auto seed =
          static_cast<std::uint64_t>(context_.random("python", 0, 0).uniform() * 0x1p53);
      return diagnostic_->attr("study")(runs, context_.schedule().start, to_numpy(study.start),
                                        seed);
    });
  }

  void report(const Pool& pool, Report& report) const override {
    std::vector<Pool::Element> all;
    for (const std::string_view series : pool.series()) {
      if (pool.width(series) == 1) report.metric(series, pool.mean(series));
      if (pool.width(series) > 1) report_vector(pool, series, report);
      for (std::size_t i = 0; i < pool.width(series); ++i) all.push_back({series, i});
    }
    if (concludes_ && !all.empty()) with_python([&] { conclude(pool, all, report); });
  }

 private:
  template <class Call>
  void take_samples(const Truth* truth, Samples& samples, Call call) const {
    with_python([&] {
      const nb::object runs = nb::cast(ModelRuns{&context_.model(), context_.schedule(), truth});
      const auto take_back = [](ModelRuns* lent) { lent->model = nullptr; };
      const std::unique_ptr<ModelRuns, decltype(take_back)> loan(nb::inst_ptr<ModelRuns>(runs));
      for (const auto& [label, values] : nb::cast<nb::dict>(call(runs)))
        samples.add(nb::cast<std::string>(label), span_of(nb::cast<Array>(values)));
    });
  }

  /// The user's functions of the means get their standard errors from the pool.
  void conclude(const Pool& pool, std::span<const Pool::Element> all, Report& report) const {
    nb::dict widths;
    for (const std::string_view series : pool.series())
      widths[nb::cast(series)] = pool.width(series);
    const auto conclusions = [&](ConstSpan means) {
      return nb::cast<nb::dict>(diagnostic_->attr("conclude")(widths, to_numpy(means)));
    };
    Vector means;
    for (const auto& [series, index] : all) means.push_back(pool.mean(series, index).value);
    for (const auto& conclusion : conclusions(means)) {
      const nb::handle key = conclusion.first;
      const auto label = nb::cast<std::string>(key);
      if (nb::isinstance<nb::str>(conclusion.second)) {
        report.remark(label + ": " + nb::cast<std::string>(conclusion.second));
      } else {
        report.metric(label, pool.combine(all, [&](ConstSpan moved) {
          return nb::cast<double>(conclusions(moved)[key]);
        }));
      }
    }
  }

  const Context& context_;
  DiagnosticTraits traits_;
  bool can_save_;
  bool concludes_;
  Held diagnostic_;
};

class DiagnosticFactory final : public PythonFactory {
 public:
  using PythonFactory::PythonFactory;

  void declare(Options& options) override { keywords.declare(options, false); }

  std::unique_ptr<Component> create(Context& context) const override {
    return with_python([&] {
      return std::make_unique<PythonDiagnostic>(context,
                                                definition->attr("bind")(keywords.values()));
    });
  }
};

}  // namespace

std::unique_ptr<Factory> diagnostic_factory(const Held& definition) {
  return std::make_unique<DiagnosticFactory>(definition);
}

}  // namespace dalab::python
